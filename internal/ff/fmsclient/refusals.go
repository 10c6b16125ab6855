package fmsclient

import (
	"errors"
	"slices"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

// Makers choose among several error codes for the same thing.
var (
	noSuchObject = []*ff.ServiceError{
		ff.ErrNoSuchObject, {Class: ff.ClassAccess, Code: 4},
		// "Object undefined" is in one of these two classes, which the sources may have exchanged.
		{Class: ff.ClassApplicationReference, Code: 1}, {Class: ff.ClassDefinition, Code: 1},
	}
	noSubIndex = []*ff.ServiceError{ff.ErrNoElementAccess, ff.ErrUnsupportedService, {Class: ff.ClassAccess, Code: 6}}
	heldByHost = []*ff.ServiceError{{Class: ff.ClassAccess, Code: 11}}
)

func refusedAs(err error, codes []*ff.ServiceError) bool {
	refusal := ff.AsServiceError(err)
	return refusal != nil && slices.ContainsFunc(codes, func(code *ff.ServiceError) bool { return errors.Is(refusal, code) })
}

// SaysNoSuchObject tells whether a refusal means that the index does not exist.
func SaysNoSuchObject(err error) bool { return refusedAs(err, noSuchObject) }

// SaysNoSubIndex tells whether the refusal of a request with a sub-index may mean that only whole objects are served.
func SaysNoSubIndex(err error) bool { return refusedAs(err, noSubIndex) }

// SaysHeld tells whether a refusal means that another host has the access that is needed.
func SaysHeld(err error) bool { return refusedAs(err, heldByHost) }

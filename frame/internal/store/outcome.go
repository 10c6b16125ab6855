package store

import "github.com/fdtframe/fdtframe/schemas/fault"

// OutcomeOf returns what the audit trail says of a change that ended with err.
func OutcomeOf(err error) (outcome Outcome, detail string) {
	switch kind := fault.KindOf(err); {
	case err == nil:
		return Done, ""
	case fault.HadNoEffect(err):
		return Refused, err.Error()
	case kind == fault.Other || kind == fault.NoConnection || kind == fault.Conflict:
		return Failed, err.Error()
	}
	return Unknown, err.Error()
}

package btm

import (
	"context"
	"errors"

	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const (
	noDiagnostics = -1
	// maxDiagnosticsShift bounds the search through a vendor's own parameters.
	maxDiagnosticsShift = 100
)

var diagnosticsGroup = &ff.Block{Params: ff.Diagnostics(0)}

// addDiagnostics gives a plain resource block the NE 107 group, at the index
// where it was found or else where it usually is. A vendor's table that goes
// past the standard parameters has to place the group itself.
func (c *catalog) addDiagnostics(first int) {
	room := c.count == 0 || c.count > ff.DiagnosticsIndex+diagnosticsGroup.LastIndex()
	if c.table.Class != ff.ResourceBlock || c.table.LastIndex() >= ff.DiagnosticsIndex || !room || first == noDiagnostics {
		return
	}
	if c.tentative = first == 0; c.tentative {
		first = ff.DiagnosticsIndex
	}
	group := ff.Diagnostics(first)
	if c.tentative || first != ff.DiagnosticsIndex {
		// Parameters that we do not know may come before the group in the views too.
		for i := range group {
			group[i].Views = 0
		}
	}
	c.table = c.table.With(group...)
}

// findDiagnostics knows the group by the sizes of two members, which no
// other standard types have. The result is kept in the data set.
func (in *instance) findDiagnostics(ctx context.Context) error {
	last := min(max(in.count-diagnosticsGroup.LastIndex()-1, ff.DiagnosticsIndex), ff.DiagnosticsIndex+maxDiagnosticsShift)
	for first := ff.DiagnosticsIndex; first <= last; first++ {
		found, err := in.hasSizes(ctx, first, diagnosticsGroup.Param("FD_SIMULATE"), diagnosticsGroup.Param("FD_FAIL_ALM"))
		if err != nil {
			return err
		}
		if found {
			in.memory.setDiagnostics(first)
			return nil
		}
	}
	in.memory.setDiagnostics(noDiagnostics)
	return nil
}

func (in *instance) hasSizes(ctx context.Context, first int, params ...*ff.Param) (bool, error) {
	for _, p := range params {
		octets, err := in.readFitting(ctx, in.indexOf(p)+uint32(first), 0, fmsclient.Sized(p.Type.Size))
		if err != nil && !isLasting(err) {
			return false, err
		}
		if len(octets) != p.Type.Size {
			return false, nil
		}
	}
	return true, nil
}

// isLasting tells a device's refusal of an object from one that comes of being busy.
func isLasting(err error) bool {
	refusal := ff.AsServiceError(err)
	return errors.Is(err, fault.Refused) && refusal != nil && refusal.Class != ff.ClassResource &&
		!errors.Is(refusal, ff.ErrStateConflict)
}

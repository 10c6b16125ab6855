package commdtm

import (
	"context"
	"fmt"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
)

// What an instance needs to add steps to the command doctor. See [dtm.Examiner].
type (
	// Examination is a DTM's part in the examination of a bus.
	Examination = dtm.Examination
	// Probe is one step of it.
	Probe = dtm.Probe
	// Alternative is another way to use the same address.
	Alternative = dtm.Alternative
)

// Examination has the step "reach", which opens the stack, and as alternatives the protocol's other
// transports over IP. A serial port is exclusive. An instance with more to offer calls it and adds to the result.
func (b *Bus) Examination() Examination {
	e := Examination{Probes: []Probe{{Name: dtm.StepReach, Run: b.reach}}, Exclusive: b.Transport() == Serial}
	overIP := []string{UDP, TCP}
	for _, other := range b.protocol.Transports {
		if other != b.Transport() && slices.Contains(overIP, other) && slices.Contains(overIP, b.Transport()) {
			e.Alternatives = append(e.Alternatives, Alternative{
				Options: transportOption + "=" + other, Mends: []string{dtm.StepReach, dtm.StepIdentify, dtm.StepSession, dtm.StepLiveList},
			})
		}
	}
	return e
}

func (b *Bus) reach(ctx context.Context) (string, error) {
	opening, cancel := context.WithTimeout(ctx, b.Timeout())
	defer cancel()
	layer, err := b.Open(opening, Target{})
	if err != nil && ctx.Err() == nil && opening.Err() != nil {
		err = ErrNoSocket.errorf("%s did not open within %s", b.Transport(), b.Timeout())
	}
	if err != nil {
		return "", err
	}
	var detail string
	switch at := layer.Endpoint(); {
	case at.Transport == UDP:
		detail = fmt.Sprintf("there is a route to udp %s; only the next step can show whether anything listens", at.Remote)
	case at.Remote.IsValid():
		detail = fmt.Sprintf("connected to %s %s", at.Transport, at.Remote)
	default:
		detail = "opened " + b.ids[len(b.ids)-1]
	}
	return detail, layer.Close()
}

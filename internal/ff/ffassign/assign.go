package ffassign

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

const (
	// rejoinTime is how long a device may be off the link: T2, the whole address sequence.
	rejoinTime = 60 * time.Second
	// firstSightTime is how long to look for a device that an interrupted run may have left in mid-air.
	firstSightTime = 5 * time.Second
	longestPause   = time.Second
	// maxSteps bounds the commands, of which a rename needs four when none is lost.
	maxSteps = 16
)

// Assign brings a device to its goal from whatever state it is in. Each step is
// chosen from what the device says of itself, so a run that was interrupted is
// finished by the next, and a command whose answer is lost is sent again only
// when it is seen to have had no effect. Run one Assign at a time on a link.
func Assign(ctx context.Context, link Link, goal Goal) (Node, error) {
	a := assignment{link: link, goal: goal, known: map[uint8]Node{}}
	device, nodes, err := a.find(ctx, firstSightTime)
	if err != nil {
		return Node{}, err
	}
	if err := a.goal.settle(device, nodes); err != nil {
		return device, err
	}
	for steps := 0; !a.goal.reachedBy(device); steps++ {
		before := device
		stepErr := a.step(ctx, device)
		if stepErr != nil && (ctx.Err() != nil || !worthALook(stepErr)) {
			return device, stepErr
		}
		if device, err = a.awaitChange(ctx, before, stepErr == nil); err != nil {
			return before, errors.Join(stepErr, err)
		}
		switch {
		case device == before && a.refusal == nil && refusesTheForm(stepErr):
			a.refusal = stepErr
		case device == before && fault.KindOf(stepErr) == fault.Refused:
			return device, errors.Join(a.refusal, stepErr)
		case steps >= maxSteps && !a.goal.reachedBy(device):
			return device, errors.Join(fault.New(fault.Timeout, "%s does not take its tag and address", device), stepErr)
		}
	}
	return device, nil
}

// awaitChange finds the device again. After an accepted command it waits for that to show.
func (a *assignment) awaitChange(ctx context.Context, before Node, accepted bool) (Node, error) {
	deadline := time.Now().Add(rejoinTime)
	for try := 0; ; try++ {
		device, _, err := a.find(ctx, rejoinTime)
		if err != nil || device != before || !accepted {
			return device, err
		}
		if time.Now().After(deadline) {
			return device, fault.New(fault.Timeout, "%s accepted a command, but did not change", device)
		}
		if err := pause(ctx, try); err != nil {
			return device, err
		}
	}
}

// worthALook includes a refusal, which may answer the network's duplicate of a command that ran.
func worthALook(err error) bool {
	kind := fault.KindOf(err)
	return kind == fault.OutcomeUnknown || kind == fault.Timeout || kind == fault.Refused
}

type assignment struct {
	link Link
	goal Goal
	// known are the other devices at assigned addresses, which do not change meanwhile.
	known map[uint8]Node
	// refusal is that of a step by itself. After it, tag and address are set together and cleared together.
	refusal error
}

// refusesTheForm tells a linking device's refusal of the request as such from a device's refusal of the change.
func refusesTheForm(err error) bool {
	const keyMismatch, duplicateTag = 11, 15
	refusal := ff.AsServiceError(err)
	if refusal == nil || fault.KindOf(err) != fault.Refused {
		return false
	}
	return refusal.Class == ff.ClassService && refusal.Code != keyMismatch && refusal.Code != duplicateTag ||
		refusal.Class == ff.ClassAccess && (refusal.Code == 4 || refusal.Code == 6)
}

func (a *assignment) step(ctx context.Context, device Node) error {
	var what string
	var err error
	switch {
	case a.refusal != nil && device.Tag != "":
		what, err = "clearing tag and address together", a.link.ClearTag(ctx, device)
	case a.refusal != nil:
		tagged := device
		tagged.Tag = a.goal.Tag
		what, err = "setting tag and address together", a.link.SetAddress(ctx, tagged, a.goal.Address)
	case !device.Unassigned() && device.Tag != "":
		what, err = "clearing the address", a.link.ClearAddress(ctx, device)
	case device.Tag == "":
		what, err = "setting the tag", a.link.SetTag(ctx, device, a.goal.Tag)
	case device.Tag != a.goal.Tag:
		what, err = "clearing the tag", a.link.ClearTag(ctx, device)
	default:
		what, err = "setting the address", a.link.SetAddress(ctx, device, a.goal.Address)
	}
	if err != nil {
		return fmt.Errorf("%s of %s: %w", what, device, err)
	}
	return nil
}

// find follows the device by its id, since it comes back at any default address.
func (a *assignment) find(ctx context.Context, patience time.Duration) (Node, []Node, error) {
	deadline := time.Now().Add(patience)
	for try := 0; ; try++ {
		nodes, err := survey(ctx, a.link, a.known)
		if err != nil {
			return Node{}, nil, err
		}
		var device *Node
		for i, node := range nodes {
			if node.Err == nil && node.ID == a.goal.ID {
				device = &nodes[i]
			} else if node.Err == nil && !node.Unassigned() {
				a.known[node.Address] = node
			}
		}
		if device != nil {
			return *device, nodes, nil
		}
		if time.Now().After(deadline) {
			return Node{}, nil, fault.New(fault.NotFound, "the device %s is not on the link", a.goal.ID)
		}
		if err := pause(ctx, try); err != nil {
			return Node{}, nil, err
		}
	}
}

func pause(ctx context.Context, try int) error {
	return wait.Sleep(ctx, min(10*time.Millisecond<<min(try, 10), longestPause))
}

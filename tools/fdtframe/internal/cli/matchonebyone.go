package cli

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/internal/wait"
	"github.com/fdtframe/fdtframe/proto/api"
)

// shortestLookPause is between two looks at the plant. A slow look earns a longer one, to leave the bus to others.
const shortestLookPause = 500 * time.Millisecond

// arrivals tells a device that has just been connected from one that merely came into sight.
type arrivals struct {
	// seen has the segment and id of each device that has waited. One that comes back may have a loose wire.
	seen map[[2]string]bool
	// full has the segments that had no default address free. What appears there later may have been queuing.
	full map[string]bool
	// silent has what did not answer at the first look, and so could hide a device.
	silent []string
}

func newArrivals(first *api.MatchResponse) *arrivals {
	a := &arrivals{seen: map[[2]string]bool{}, full: map[string]bool{}}
	for _, failure := range first.GetFailures() {
		a.silent = append(a.silent, failure.GetPath())
	}
	a.look(first)
	return a
}

// look returns the devices that are new. Sure is false if one of them may have been connected earlier.
func (a *arrivals) look(now *api.MatchResponse) (fresh []*api.WaitingDevice, sure bool) {
	wasSilent := len(a.silent)
	a.silent = slices.DeleteFunc(a.silent, func(path string) bool {
		return !slices.ContainsFunc(now.GetFailures(), func(f *api.Failure) bool { return f.GetPath() == path })
	})
	sure = len(a.silent) == wasSilent
	for _, d := range now.GetWaiting() {
		if key := [2]string{d.GetSegment(), d.GetId()}; !a.seen[key] {
			a.seen[key], fresh = true, append(fresh, d)
			sure = sure && !a.full[d.GetSegment()]
		}
	}
	for _, segment := range now.GetFullSegments() {
		a.full[segment] = true
	}
	return fresh, sure
}

// matchOneByOne asks for each open device in turn, until none is left that could be seen, or ctx ends.
// The result has all the matches so far, also beside an error.
func (s *session) matchOneByOne(ctx context.Context, file string, result *api.MatchResponse) (*api.MatchResponse, error) {
	arrived, asked, pause := newArrivals(result), "", shortestLookPause
	fullAtFirst := len(arrived.full)
	var pairings []*api.Pairing
	for {
		next := slices.IndexFunc(result.GetOpen(), func(d *api.OpenDevice) bool {
			return !arrived.full[d.GetSegment()] && (d.GetSegment() != "" || len(arrived.full) == fullAtFirst)
		})
		if next < 0 && pairings == nil {
			return result, nil
		}
		if pairings == nil {
			if wanted := result.GetOpen()[next]; wanted.GetTag() != asked {
				asked = wanted.GetTag()
				s.askToConnect(wanted)
			}
			if wait.Sleep(ctx, pause) != nil {
				return result, nil //nolint:nilerr // Ctrl-C is how the user says that this is all for now
			}
		}
		began := time.Now()
		// A look that has begun is finished, so that the summary agrees with the file.
		now, err := s.matchOnce(context.WithoutCancel(ctx), matchOptions{oneByOne: true}, file, pairings)
		if err != nil {
			return result, err
		}
		for _, match := range now.GetMatches() {
			if len(pairings) > 0 && match.GetTag() == pairings[0].GetTag() {
				match.By = "one by one" // the user gave no serial
			}
			s.notef("%s is %s.", match.GetTag(), match.GetId())
		}
		now.Matches = append(result.GetMatches(), now.GetMatches()...)
		fresh, sure := arrived.look(now)
		// What came while the last one was being saved was not asked for.
		pairings = s.judgeArrivals(now, asked, fresh, sure && pairings == nil)
		result, pause = now, max(shortestLookPause, time.Since(began))
	}
}

func (s *session) askToConnect(d *api.OpenDevice) {
	details := slices.DeleteFunc([]string{d.GetModel(), d.GetSegment()}, func(text string) bool { return text == "" })
	s.notef("Connect %s now, and no other. Ctrl-C ends.", strings.TrimSuffix(d.GetTag()+" ("+strings.Join(details, " on ")+")", " ()"))
	if n := len(d.GetCandidates()); n > 0 {
		s.notef("  Already connected, and so not taken for it: %s", strings.Join(d.GetCandidates(), ", "))
	}
}

// judgeArrivals returns the pairing for the device that was asked for, or says why there is none.
func (s *session) judgeArrivals(now *api.MatchResponse, asked string, fresh []*api.WaitingDevice, sure bool) []*api.Pairing {
	at := slices.IndexFunc(now.GetOpen(), func(d *api.OpenDevice) bool { return d.GetTag() == asked })
	for _, d := range fresh {
		switch {
		case len(fresh) > 1:
			s.notef("%s is not paired: %d devices appeared at once. Pair it by its serial number.", d.GetId(), len(fresh))
		case !sure || at < 0:
			s.notef("%s is not paired: it may have been connected earlier. Pair it by its serial number.", d.GetId())
		case !slices.Contains(now.GetOpen()[at].GetCandidates(), d.GetId()):
			s.notef("%s is not paired: it is a %s on %s, and so not %s.", d.GetId(), cmp.Or(d.GetModel(), d.GetType()), d.GetSegment(), asked)
		default:
			return []*api.Pairing{{Tag: asked, Serial: d.GetId()}}
		}
	}
	return nil
}

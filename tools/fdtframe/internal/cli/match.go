package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/proto/api"
)

type matchOptions struct{ oneByOne, dryRun, check bool }

func matchCommand(a *app) *cobra.Command {
	var o matchOptions
	cmd := &cobra.Command{
		Use:   "match FILE [TAG=SERIAL...]",
		Short: "Find the ids of a plant file's devices among those that wait for a tag",
		Long: `Pair the devices of a plant file that have no id with those that wait on their
segment, and write the ids into the file. No device is changed; 'apply' does that.

A pair is made where only one device fits a segment and model, where a device has
the tag already, or where TAG=SERIAL gives the end of its serial number. A device
that is in use under another tag is paired only by its whole id.`,
		Example: `  fdtframe match plant.yaml
  fdtframe match plant.yaml PT-101=0042 PT-102=0057
  fdtframe match plant.yaml --one-by-one --only 'PT-1*'`,
		Args: cobra.MinimumNArgs(1),
		RunE: a.withFrame(func(ctx context.Context, s *session, args []string) error { return s.match(ctx, o, args) }),
	}
	cmd.Flags().BoolVar(&o.oneByOne, "one-by-one", false, "name each device in turn, and pair it with the one that is connected next")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "show the pairs, and leave the file as it is")
	cmd.Flags().BoolVar(&o.check, "check", false, "exit with status 3 if a device is left without an id, or apply would refuse its id or tag")
	cmd.MarkFlagsMutuallyExclusive("one-by-one", "dry-run")
	tolerateYes(cmd)
	return cmd
}

func (s *session) match(ctx context.Context, o matchOptions, args []string) error {
	file := args[0]
	var pairings []*api.Pairing
	for _, arg := range args[1:] {
		cut := strings.LastIndexByte(arg, '=') // a tag may begin with one
		if cut < 1 {
			return badInputf("%q is not TAG=SERIAL, such as PT-101=0042", arg)
		}
		pairings = append(pairings, &api.Pairing{Tag: arg[:cut], Serial: arg[cut+1:]})
	}
	result, err := s.matchOnce(ctx, o, file, pairings)
	if err != nil {
		return err
	}
	if o.oneByOne {
		result, err = s.matchOneByOne(ctx, file, result)
	}
	for _, warning := range result.GetWarnings() {
		s.notef("warning: %s", warning)
	}
	view := apiclient.MatchingOf(result)
	if err = cmp.Or(s.result(view, func() { s.printMatching(view, file, o.dryRun) }), err, s.failWith(result.GetFailures())); err != nil {
		return err
	}
	for _, open := range view.OpenDevices {
		if slices.ContainsFunc(pairings, func(p *api.Pairing) bool { return strings.EqualFold(strings.TrimSpace(p.GetTag()), open.Tag) }) {
			return fmt.Errorf("%s was not paired: %s", open.Tag, open.Reason)
		}
	}
	if o.check && view.Open+view.Conflicts > 0 {
		return exitWith(exitDifferent)
	}
	return nil
}

// matchOnce reads the file anew, looks at the plant, and saves the ids that were found.
func (s *session) matchOnce(ctx context.Context, o matchOptions, file string, pairings []*api.Pairing) (*api.MatchResponse, error) {
	wanted, err := s.wanted([]string{file})
	if err != nil {
		return nil, err
	}
	result, err := s.client.Match(ctx, &api.MatchRequest{Wanted: wanted, Pairings: pairings, PairingsOnly: o.oneByOne})
	if err != nil || o.dryRun {
		return result, apiclient.Cause(err)
	}
	return result, apiclient.SaveMatched(wanted, result.GetFiles())
}

func (a *app) printMatching(m apiclient.Matching, file string, dryRun bool) {
	matched, open, waiting := newTable("TAG", "ID", "SEGMENT", "PAIRED BY"), newTable("OPEN", "SEGMENT", "MODEL", "WHY"), newTable("WAITING", "SEGMENT", "MODEL", "TAG")
	unchecked := slices.ContainsFunc(m.OpenDevices, func(d apiclient.OpenDevice) bool { return d.Model != "" }) &&
		slices.ContainsFunc(m.Waiting, func(d apiclient.WaitingDevice) bool { return d.Model == "" })
	for _, match := range m.Matches {
		if match.ModelUnchecked {
			unchecked = true
			match.By += " (model not checked)"
		}
		matched.add(match.Tag, match.ID, match.Segment, match.By)
	}
	for _, d := range m.OpenDevices {
		open.add(d.Tag, d.Segment, d.Model, d.Reason)
	}
	for _, d := range m.Waiting {
		waiting.add(d.ID, d.Segment, cmp.Or(d.Model, d.Type), d.Tag)
	}
	for _, t := range []*table{matched, open, waiting} {
		if len(t.rows) > 1 {
			a.printTable(t)
			a.printf("")
		}
	}
	written := "written to " + file
	if dryRun {
		written = "found, and not written (--dry-run)"
	}
	outside := ""
	if m.OpenOutside > 0 {
		outside = fmt.Sprintf(", %d of them outside --only", m.OpenOutside)
	}
	a.printf("%s %s; %s still without one%s.", count(len(m.Matches), "id"), written, count(m.Open+m.OpenOutside, "device"), outside)
	if m.Conflicts > 0 {
		a.printf("Apply will refuse %s; see the warnings.", count(m.Conflicts, "device"))
	}
	if unchecked {
		a.printf("A waiting device tells only its type code. Its model is known from its device file (--device-files), or once one of its type has been applied.")
	}
	a.printFullSegments(m.FullSegments)
	if !dryRun {
		a.printNextStep(m, file)
	}
}

func (a *app) printNextStep(m apiclient.Matching, file string) {
	undecided := slices.IndexFunc(m.OpenDevices, func(d apiclient.OpenDevice) bool { return len(d.Candidates) > 0 })
	if undecided >= 0 {
		a.printf("Say which is which by the end of its serial number: fdtframe match %s %s=SERIAL", file, m.OpenDevices[undecided].Tag)
	}
	switch {
	case m.Ready > 0 && m.Open > 0:
		a.printf("Next: 'fdtframe apply %s' tags what is paired (%s), which frees default addresses. Then match again for the rest.", file, count(m.Ready, "device"))
	case m.Ready > 0:
		a.printf("Next: fdtframe apply %s", file)
	case m.Open > 0 && undecided < 0 && len(m.FullSegments) > 0:
		a.printf("Disconnect a waiting device that is not in the file, or add it there, and match again.")
	case m.Open > 0 && undecided < 0:
		a.printf("Connect the devices and match again, or connect them in turn with --one-by-one.")
	}
}

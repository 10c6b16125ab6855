package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fdtframe/fdtframe/internal/apiclient"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type auditOptions struct {
	tags                            []string
	user, since, until, format, out string
	run                             uint64
	csv                             bool
}

func auditCommand(a *app) *cobra.Command {
	var o auditOptions
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Show who changed what, and when",
		Long:  "List the audit trail, oldest first.\n\n" + timeHelp,
		Example: `  fdtframe audit --tag 'PT-1*' --since 7d
  fdtframe audit --user anna --format csv > audit.csv
  fdtframe audit verify`,
		Args: cobra.NoArgs,
		RunE: a.withFrame(func(ctx context.Context, s *session, _ []string) error { return s.audit(ctx, o) }),
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&o.tags, "tag", nil, "only devices whose tag matches `PATTERN`, or that have this id; the same as --only")
	flags.StringVar(&o.user, "user", "", "only what this `USER` did")
	flags.StringVar(&o.since, "since", "", "only from this `TIME` on")
	flags.StringVar(&o.until, "until", "", "only up to this `TIME`")
	flags.Uint64Var(&o.run, "run", 0, "only this `RUN`")
	flags.StringVar(&o.format, "format", "table", "table or csv")
	flags.BoolVar(&o.csv, "csv", false, "short for --format csv")
	outFlag(cmd, &o.out, "write CSV to `FILE`")
	cmd.AddCommand(&cobra.Command{
		Use:     "verify",
		Short:   "Check the audit trail's hash chain for edited or deleted entries",
		Example: "  fdtframe audit verify",
		Args:    cobra.NoArgs,
		RunE:    a.withFrame(verifyAudit),
	}, &cobra.Command{
		Use:     "runs",
		Short:   "List the latest runs of apply, replace, write and scripts",
		Example: "  fdtframe audit runs",
		Args:    cobra.NoArgs,
		RunE:    a.withFrame(listRuns),
	})
	return cmd
}

func (o auditOptions) request(only []string) (*api.ListAuditRequest, error) {
	request := &api.ListAuditRequest{Only: slices.Concat(only, o.tags), User: o.user, Run: o.run}
	if o.format != "table" && o.format != "csv" {
		return nil, badInputf("unknown format %q: choose table or csv, or use --json", o.format)
	}
	if o.since != "" {
		start, _, err := parseTime(o.since, time.Now())
		if err != nil {
			return nil, badInputf("--since: %w", err)
		}
		request.Since = pbconv.TimeTo(start)
	}
	if o.until != "" {
		_, end, err := parseTime(o.until, time.Now())
		if err != nil {
			return nil, badInputf("--until: %w", err)
		}
		request.Until = pbconv.TimeTo(end)
	}
	return request, nil
}

type auditEntry struct {
	ID      uint64     `json:"id"`
	Time    time.Time  `json:"time"`
	User    string     `json:"user"`
	Level   string     `json:"level"`
	Action  string     `json:"action"`
	Device  string     `json:"device"`
	Path    string     `json:"path"`
	Old     item.Value `json:"old"`
	New     item.Value `json:"new"`
	Outcome string     `json:"outcome"`
	Detail  string     `json:"detail"`
	Run     uint64     `json:"run"`

	DeviceID string `json:"device_id"`
	Inferred bool   `json:"device_id_inferred"`
	TagNow   string `json:"tag_now"`
	// OldUnit and NewUnit of a record name its members, as in "EU_100: kPa".
	OldUnit string `json:"old_unit"`
	NewUnit string `json:"new_unit"`
	Reason  string `json:"reason"`
}

func auditEntryOf(e *api.AuditEntry) auditEntry {
	return auditEntry{
		e.GetId(), pbconv.TimeFrom(e.GetTime()), e.GetUser(), e.GetLevel(), e.GetAction(), e.GetDevice(), e.GetPath(),
		pbconv.ValueFrom(e.GetOldValue()), pbconv.ValueFrom(e.GetNewValue()), e.GetOutcome(), e.GetDetail(), e.GetRun(),
		e.GetDeviceId(), e.GetDeviceIdInferred(), e.GetTagNow(),
		joinUnits(e, (*api.AuditUnit).GetOldUnit), joinUnits(e, (*api.AuditUnit).GetNewUnit), e.GetReason(),
	}
}

func joinUnits(e *api.AuditEntry, side func(*api.AuditUnit) string) string {
	var units []string
	for _, unit := range e.GetUnits() {
		if side(unit) != "" {
			units = append(units, strings.TrimPrefix(unit.GetMember()+": "+side(unit), ": "))
		}
	}
	return strings.Join(units, ", ")
}

func withUnit(value item.Value, unit string) string {
	if value.IsZero() || unit == "" {
		return value.String()
	}
	return value.String() + " " + unit
}

// identity says which device an entry is about, and how sure that is.
func (e auditEntry) identity() string {
	text := e.DeviceID
	switch {
	case e.Device == "":
		return ""
	case text == "":
		return "not recorded"
	case e.TagNow == "":
		text += ", gone"
	case !strings.EqualFold(e.TagNow, e.Device):
		text += ", now " + e.TagNow
	}
	if e.Inferred {
		text += " (inferred)"
	}
	return text
}

func (s *session) audit(ctx context.Context, o auditOptions) error {
	request, err := o.request(s.settings.Only)
	if err != nil {
		return err
	}
	entries := []auditEntry{}
	noted := map[string]bool{}
	for more := true; more; more = request.PageToken != "" {
		page, err := s.client.ListAudit(ctx, request)
		if err != nil {
			return err
		}
		entries = append(entries, apiclient.Each(page.GetEntries(), auditEntryOf)...)
		for _, former := range page.GetFormerHolders() {
			if id := former.GetDeviceId(); !noted[id] {
				noted[id] = true
				s.notef("note: another device had the tag %s earlier; --tag '%s' lists its entries", former.GetTag(), id)
			}
		}
		request.PageToken = page.GetNextPageToken()
	}
	if o.csv || o.format == "csv" || o.out != "" {
		return s.deliver(o.out, auditCSV(entries))
	}
	return s.result(object{"entries": entries}, func() {
		t := newTable("TIME", "USER", "ACTION", "PATH", "OLD", "NEW", "OUTCOME", "DEVICE ID", "REASON")
		for _, e := range entries {
			t.add(localTime(e.Time), e.User, e.Action, cmp.Or(e.Path, e.Device),
				withUnit(e.Old, e.OldUnit), withUnit(e.New, e.NewUnit),
				strings.TrimSuffix(e.Outcome+": "+e.Detail, ": "), e.identity(), e.Reason)
		}
		s.printTable(t)
	})
}

func auditCSV(entries []auditEntry) []byte {
	records := [][]string{{
		"id", "time", "user", "level", "action", "device", "path", "old", "new", "outcome", "detail", "run",
		"device_id", "device_id_inferred", "tag_now", "old_unit", "new_unit", "reason",
	}}
	for _, e := range entries {
		records = append(records, apiclient.Each([]string{
			strconv.FormatUint(e.ID, 10), e.Time.UTC().Format(time.RFC3339Nano), e.User, e.Level, e.Action, e.Device, e.Path,
			e.Old.String(), e.New.String(), e.Outcome, e.Detail, strconv.FormatUint(e.Run, 10),
			e.DeviceID, strconv.FormatBool(e.Inferred), e.TagNow, e.OldUnit, e.NewUnit, e.Reason,
		}, inertCell))
	}
	var out bytes.Buffer
	_ = csv.NewWriter(&out).WriteAll(records) // a buffer takes everything
	return out.Bytes()
}

var (
	formulaStart = regexp.MustCompile(`^\s*[=+@-]`)
	plainNumber  = regexp.MustCompile(`^-\d+(\.\d+)?(e[+-]\d+)?$`)
)

// inertCell keeps a spreadsheet from running text as a formula.
func inertCell(text string) string {
	if text = harmless(text); formulaStart.MatchString(text) && !plainNumber.MatchString(text) {
		return "'" + text
	}
	return text
}

func verifyAudit(ctx context.Context, s *session, _ []string) error {
	verdict, err := s.client.VerifyAudit(ctx, &api.VerifyAuditRequest{})
	if err != nil {
		return err
	}
	problem := verdict.GetProblem()
	err = s.result(object{"ok": problem == "", "entries": verdict.GetEntries(), "head": verdict.GetHead(), "problem": problem}, func() {
		if problem == "" {
			s.printf("The audit trail is intact: %s, ending in hash %s.", count(verdict.GetEntries(), "record"), cmp.Or(verdict.GetHead(), "(none)"))
		}
	})
	if problem != "" {
		return errors.New(problem)
	}
	return err
}

func listRuns(ctx context.Context, s *session, _ []string) error {
	response, err := s.client.ListRuns(ctx, &api.ListRunsRequest{})
	if err != nil {
		return err
	}
	t := newTable("RUN", "STARTED", "USER", "STATE", "COMMAND", "REASON")
	runs := apiclient.Each(response.GetRuns(), func(run *api.Run) object {
		started := pbconv.TimeFrom(run.GetStarted())
		state := run.GetState()
		if run.GetCutOff() {
			state = "interrupted"
		}
		t.add(strconv.FormatUint(run.GetId(), 10), localTime(started), run.GetUser(), state, runTitle(run), run.GetReason())
		return object{
			"run": run.GetId(), "started": started, "user": run.GetUser(), "state": run.GetState(), "cut_off": run.GetCutOff(),
			"command": runTitle(run), "reason": run.GetReason(),
		}
	})
	return s.result(object{"runs": runs}, func() { s.printTable(t) })
}

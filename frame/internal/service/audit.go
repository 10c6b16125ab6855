package service

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/fdtframe/fdtframe/frame/internal/store"
	"github.com/fdtframe/fdtframe/frame/internal/topology"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// record appends entries of the caller's to the audit trail, all or none.
func (s *Service) record(ctx context.Context, entries ...store.Entry) ([]int64, error) {
	ids := make([]int64, len(entries))
	return ids, s.store.Update(func(tx *store.Tx) (err error) {
		for i := 0; err == nil && i < len(entries); i++ {
			ids[i], err = tx.Audit(signed(ctx, entries[i]))
		}
		return err
	})
}

// signed adds to an entry who makes the call, why, and in which script.
func signed(ctx context.Context, entry store.Entry) store.Entry {
	entry.User, entry.Level = caller(ctx).User, levelName(caller(ctx).Level)
	entry.Reason, entry.Run = purposeOf(ctx).reason, purposeOf(ctx).scriptRun
	return entry
}

// recordOrWarn is record for what happens whether it is recorded or not.
func (s *Service) recordOrWarn(ctx context.Context, entry store.Entry) {
	if s.store.ReadOnly() {
		return
	}
	if _, err := s.record(ctx, entry); err != nil {
		s.log.Warn(err.Error())
	}
}

func (s *Service) recordOutcome(intent int64, result error) error {
	outcome, detail := store.OutcomeOf(result)
	if err := s.store.Update(func(tx *store.Tx) error { return tx.AuditOutcome(intent, outcome, detail) }); err != nil {
		return fmt.Errorf("the outcome (%s) could not be recorded: %w", outcome, err)
	}
	return nil
}

// audited makes a change once its intent is on the disk, and records how it went.
func (s *Service) audited(ctx context.Context, entry store.Entry, change func() error) error {
	intents, err := s.record(ctx, entry)
	if err != nil {
		return fmt.Errorf("nothing was changed: %w", err)
	}
	err = change()
	return errors.Join(err, s.recordOutcome(intents[0], err))
}

// entryFor begins an audit entry about a node or one of its parts.
func entryFor(action string, n *topology.Node, part string) store.Entry {
	return store.Entry{Action: action, Device: n.Device().Name(), DeviceID: n.DeviceID(), Path: join(n.Path(), part)}
}

func join(path, part string) string {
	if part == "" {
		return path
	}
	return path + "/" + part
}

const maxPageSize = 5000

func pageOf(size uint32, token string) (limit int, from int64, err error) {
	if limit = maxPageSize; size > 0 && size < maxPageSize {
		limit = int(size)
	}
	if token != "" {
		if from, err = strconv.ParseInt(token, 10, 64); err != nil || from < 0 {
			return 0, 0, fault.New(fault.Invalid, "the page token is not one that the frame gave")
		}
	}
	return limit, from, nil
}

func (s *Service) ListAudit(ctx context.Context, r *api.ListAuditRequest) (*api.ListAuditResponse, error) {
	limit, after, err := pageOf(r.GetPageSize(), r.GetPageToken())
	if err != nil {
		return nil, err
	}
	choice, err := s.chooseDevices(ctx, r.GetOnly())
	if err != nil {
		return nil, err
	}
	run, err := s.shownRun(ctx, int64(r.GetRun()))
	if errors.Is(err, fault.NotFound) {
		return &api.ListAuditResponse{}, nil
	} else if err != nil {
		return nil, err
	}
	entries, err := s.store.Audit(ctx, store.AuditFilter{
		Keep: choice.hasEntry, User: r.GetUser(), Run: run.ID, Since: pbconv.TimeFrom(r.GetSince()), Until: pbconv.TimeFrom(r.GetUntil()),
		After: after, NewestFirst: r.GetNewestFirst(), Limit: limit + 1,
	})
	if err != nil {
		return nil, err
	}
	response := &api.ListAuditResponse{FormerHolders: choice.passedOver}
	if len(entries) > limit {
		entries = entries[:limit]
		response.NextPageToken = strconv.FormatInt(entries[limit-1].Seq, 10)
	}
	response.Entries = pbconv.Map(entries, choice.auditEntry)
	return response, nil
}

func (c *deviceChoice) auditEntry(e store.Entry) *api.AuditEntry {
	if e.Outcome == store.Pending {
		e.Outcome, e.Detail = store.Unknown, "no outcome is on record: it is under way, or the frame ended meanwhile"
	}
	id, inferred := c.history.DeviceOf(e)
	return &api.AuditEntry{
		DeviceId: pbconv.Text(id), DeviceIdInferred: inferred, TagNow: pbconv.Text(c.tagNow(id, e.Device)), Reason: pbconv.Text(e.Reason),
		Units: pbconv.Map(store.ValueUnits(e.Units), func(u store.ValueUnit) *api.AuditUnit {
			return &api.AuditUnit{Member: u.Member, OldUnit: u.Old, NewUnit: u.New}
		}),
		Id: uint64(e.Seq), Time: pbconv.TimeTo(e.Time), User: pbconv.Text(e.User), Level: pbconv.Text(e.Level), Action: pbconv.Text(e.Action),
		Device: pbconv.Text(e.Device), Path: pbconv.Text(e.Path), Outcome: pbconv.Text(string(e.Outcome)), Detail: pbconv.Text(e.Detail), Run: uint64(e.Run),
		OldValue: pbconv.ValueTo(store.AuditValue(e.Old)), NewValue: pbconv.ValueTo(store.AuditValue(e.New)),
	}
}

func (s *Service) VerifyAudit(ctx context.Context, _ *api.VerifyAuditRequest) (*api.VerifyAuditResponse, error) {
	verdict, err := s.store.VerifyAudit(ctx)
	return &api.VerifyAuditResponse{Entries: uint64(verdict.Actions), Head: verdict.Head, Problem: verdict.Problem}, err
}

package commission

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/frame/internal/plantfile"
	"github.com/fdtframe/fdtframe/internal/plugin/pbconv"
	"github.com/fdtframe/fdtframe/proto/api"
	"github.com/fdtframe/fdtframe/proto/data"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const (
	savedPlanKey    = "fdtframe_plan"
	savedPlanFormat = 1
)

// savedPlan is a plan as a file. It holds its source, and is applied by planning
// again and finding the same, so an edit of its list of changes is refused too.
type savedPlan struct {
	Format      int           `json:"fdtframe_plan"`
	Made        time.Time     `json:"made"`
	User        string        `json:"user"`
	Changes     []savedChange `json:"changes"`
	ModeChanges []string      `json:"mode_changes"`
	Only        []string      `json:"only,omitempty"`
	// Digest covers values, device ids and modes. Consent also covers units and buses;
	// where a plan has none, the units in its list of changes are compared.
	Digest  string `json:"digest"`
	Consent string `json:"consent,omitempty"`
	// Blocks has a digest of the whole configuration of each block to be written.
	Blocks map[string]string `json:"blocks"`
	// Source is the plant file's name, or empty for the data sets.
	Source  string `json:"source,omitempty"`
	Content []byte `json:"content,omitempty"`
	// Included are the files that the plant file includes.
	Included []plantfile.Source `json:"included,omitempty"`
}

type savedChange struct {
	Path     string          `json:"path"`
	From     json.RawMessage `json:"from"`
	To       json.RawMessage `json:"to"`
	Unit     string          `json:"unit,omitempty"`
	FromUnit string          `json:"from_unit,omitempty"`
}

func savedChangeOf(c *data.Change) savedChange {
	text := func(v *data.Value) json.RawMessage {
		encoded, _ := pbconv.ValueFrom(v).MarshalJSON() // never fails
		return encoded
	}
	return savedChange{c.GetItem(), text(c.GetFrom()), text(c.GetTo()), c.GetUnit(), c.GetFromUnit()}
}

// readSavedPlan returns nil for a file that is something else.
func readSavedPlan(file *api.File) (*savedPlan, error) {
	content := bytes.TrimPrefix(file.GetContent(), []byte("\xef\xbb\xbf"))
	const head = 64
	if !bytes.Contains(content[:min(len(content), head)], []byte(`"`+savedPlanKey+`"`)) {
		return nil, nil
	}
	saved := &savedPlan{}
	if err := json.Unmarshal(content, saved); err != nil {
		return nil, fault.New(fault.Invalid, "%s: the saved plan is damaged: %w", file.GetName(), err)
	}
	if saved.Format != savedPlanFormat {
		return nil, fault.New(fault.Invalid, "%s: the saved plan has format %d, and this fdtframe reads format %d", file.GetName(), saved.Format, savedPlanFormat)
	}
	return saved, nil
}

func (s *savedPlan) wanted() *api.Wanted {
	if s.Content == nil {
		return &api.Wanted{Only: s.Only, Source: &api.Wanted_DataSets{DataSets: true}}
	}
	return &api.Wanted{Only: s.Only, Source: &api.Wanted_File{File: &api.File{Name: s.Source, Content: s.Content, Included: includedOf(s.Included)}}}
}

func (j *job) save(ctx context.Context, wanted *api.Wanted, plan *api.Plan) ([]byte, error) {
	if j.saved != nil {
		wanted = j.saved.wanted()
	}
	blocks, err := j.configurationDigests(ctx)
	if err != nil {
		return nil, err
	}
	encoded, err := json.MarshalIndent(savedPlan{
		Format: savedPlanFormat, Made: time.Now().UTC().Truncate(time.Second), User: j.caller.User,
		Changes: pbconv.Map(plan.GetChanges(), savedChangeOf), Only: wanted.GetOnly(), Digest: j.valuesDigest, Consent: plan.GetDigest(), Blocks: blocks,
		ModeChanges: pbconv.Map(plan.GetModeChanges(), func(c *api.ModeChange) string {
			return fmt.Sprintf("%s: %s, %s, %s", c.GetPath(), c.GetFrom(), c.GetDuring(), c.GetTo())
		}),
		Source: wanted.GetFile().GetName(), Content: wanted.GetFile().GetContent(), Included: sourcesOf(wanted.GetFile()),
	}, "", "  ")
	return append(encoded, '\n'), err
}

func (j *job) configurationDigests(ctx context.Context) (map[string]string, error) {
	digests := map[string]string{}
	var mu sync.Mutex
	var failed error
	j.eachGoal(ctx, func(ctx context.Context, d *deviceGoal) {
		for _, b := range d.blocks {
			if len(b.plan.GetChanges()) == 0 {
				continue
			}
			values, err := readConfiguration(ctx, b.node, true)
			sum := sha256.Sum256(fmt.Appendf(nil, "%q", pbconv.Map(values, func(s item.Setting) string { return s.Item + "=" + s.Value.String() })))
			mu.Lock()
			if digests[b.path] = hex.EncodeToString(sum[:16]); err != nil {
				failed = fmt.Errorf("%s: %w", b.path, err)
			}
			mu.Unlock()
		}
	})
	return digests, failed
}

// checkSaved refuses a saved plan that no longer describes the plant.
func (j *job) checkSaved(ctx context.Context, now *api.Plan) error {
	if j.saved == nil {
		return nil
	}
	blocks, err := j.configurationDigests(ctx)
	if err != nil {
		return err
	}
	differing := map[string]bool{}
	for _, both := range []map[string]string{blocks, j.saved.Blocks} {
		for path := range both {
			if blocks[path] != j.saved.Blocks[path] {
				differing[path] = true
			}
		}
	}
	if len(differing) > 0 || j.valuesDigest != j.saved.Digest {
		const mostNamed = 5
		where := slices.Sorted(maps.Keys(differing))
		if len(where) == 0 {
			where = []string{"tags, addresses, modes or which devices answer"}
		}
		return fault.New(fault.Conflict, "the plant has changed since the plan was saved (%s); nothing was written: plan again",
			strings.Join(where[:min(len(where), mostNamed)], ", "))
	}
	if !slices.EqualFunc(j.saved.Changes, pbconv.Map(now.GetChanges(), savedChangeOf), sameTarget) {
		return fault.New(fault.Invalid, "the saved plan's list of changes was edited; edit the plant file and plan again")
	}
	for i, change := range now.GetChanges() {
		if shown := j.saved.Changes[i].Unit; shown != change.GetUnit() {
			return unitChanged(change.GetItem(), shown, change.GetUnit())
		}
	}
	if j.saved.Consent != "" && j.saved.Consent != now.GetDigest() {
		return fault.New(fault.Conflict, "the plant has changed since the plan was saved (a bus's URL, or a unit); nothing was written: plan again")
	}
	return nil
}

func sameTarget(a, b savedChange) bool {
	var compact bytes.Buffer
	return a.Path == b.Path && json.Compact(&compact, a.To) == nil && bytes.Equal(compact.Bytes(), b.To)
}

package ffassign

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

// model is a link that holds its devices to the system management states.
type model struct {
	nodes []Node
	ran   []string
	// mishap decides the fate of the nth command: whether it runs, and what the caller hears.
	mishap   func(n int) (runs bool, err error)
	commands int
}

func (m *model) Live(context.Context) (addresses []uint8, _ error) {
	for _, node := range m.nodes {
		addresses = append(addresses, node.Address)
	}
	return addresses, nil
}

func (m *model) at(address uint8) *Node {
	if i := slices.IndexFunc(m.nodes, func(n Node) bool { return n.Address == address }); i >= 0 {
		return &m.nodes[i]
	}
	return nil
}

func (m *model) Identify(_ context.Context, address uint8) (string, string, error) {
	node := m.at(address)
	return node.ID, node.Tag, node.Err
}

func (m *model) command(name string, target Node, allowed bool, effect func(*Node)) error {
	node := m.at(target.Address)
	if *node != target || !allowed {
		return fault.Refused
	}
	runs, err := true, error(nil)
	if m.commands++; m.mishap != nil {
		runs, err = m.mishap(m.commands)
	}
	if runs {
		m.ran = append(m.ran, name)
		effect(node)
	}
	return err
}

func (m *model) SetTag(_ context.Context, n Node, tag string) error {
	return m.command("set tag", n, n.Tag == "", func(n *Node) { n.Tag = tag })
}

func (m *model) ClearTag(_ context.Context, n Node) error {
	return m.command("clear tag", n, n.Unassigned(), func(n *Node) { n.Tag = "" })
}

func (m *model) SetAddress(_ context.Context, n Node, address uint8) error {
	return m.command("set address", n, n.Unassigned() && n.Tag != "" && m.at(address) == nil, func(n *Node) { n.Address = address })
}

func (m *model) ClearAddress(_ context.Context, n Node) error {
	return m.command("clear address", n, !n.Unassigned(), func(n *Node) {
		free := uint8(0xFB)
		for m.at(free) != nil {
			free--
		}
		n.Address = free
	})
}

var rename = []string{"clear address", "clear tag", "set tag", "set address"}

func plant() *model {
	return &model{nodes: []Node{
		{Address: 0x20, ID: "a", Tag: "A"}, {Address: 0x21, ID: "b", Tag: "B"},
		{Address: 0xF8, ID: "new"}, {Address: 0x22, Err: fault.Timeout},
	}}
}

func TestAssignTakesTheShortestWay(t *testing.T) {
	for name, c := range map[string]struct {
		goal Goal
		want Node
		ran  []string
	}{
		"as it is": {Goal{ID: "a"}, Node{Address: 0x20, ID: "a", Tag: "A"}, nil},
		"rename":   {Goal{ID: "a", Tag: "Z"}, Node{Address: 0x20, ID: "a", Tag: "Z"}, rename},
		"move":     {Goal{ID: "a", Address: 0x30}, Node{Address: 0x30, ID: "a", Tag: "A"}, []string{"clear address", "set address"}},
		"new":      {Goal{ID: "new", Tag: "N", Reserved: []uint8{0x23}}, Node{Address: 0x24, ID: "new", Tag: "N"}, rename[2:]},
	} {
		link := plant()
		if got, err := Assign(t.Context(), link, c.goal); err != nil || got != c.want || !slices.Equal(link.ran, c.ran) {
			t.Errorf("%s: got %+v, %v after %v", name, got, err, link.ran)
		}
	}
}

func TestEachCommandRunsOnceWhateverBefallsIt(t *testing.T) {
	goal := Goal{ID: "a", Tag: "Z", Address: 0x30}
	for at := 1; at <= len(rename); at++ {
		for _, mishap := range []error{fault.OutcomeUnknown, context.DeadlineExceeded, fault.Crashed} {
			for _, runs := range []bool{false, true} {
				link := plant()
				link.mishap = func(n int) (bool, error) {
					if n == at {
						return runs, mishap
					}
					return true, nil
				}
				got, err := Assign(t.Context(), link, goal)
				if errors.Is(err, fault.Crashed) {
					got, err = Assign(t.Context(), link, goal)
				}
				if err != nil || !goal.reachedBy(got) || !slices.Equal(link.ran, rename) {
					t.Errorf("%v at command %d, which ran: %v: got %+v, %v after %v", mishap, at, runs, got, err, link.ran)
				}
			}
		}
	}
}

func TestAnUnreachableGoalChangesNothing(t *testing.T) {
	for text, goal := range map[string]Goal{
		"0x21 is in use by B (b)":     {ID: "a", Address: 0x21},
		"a node that does not answer": {ID: "a", Address: 0x22},
		"tag B is in use by b":        {ID: "new", Tag: "B"},
		"has no tag":                  {ID: "new"},
		"is not on the link":          {ID: "absent", Tag: "X"},
		"every default address":       {ID: "a", Tag: "Z"},
	} {
		synctest.Test(t, func(t *testing.T) {
			link := plant()
			link.nodes = append(link.nodes, Node{Address: 0xF9, ID: "x"}, Node{Address: 0xFA, ID: "y"}, Node{Address: 0xFB, ID: "z"})
			if _, err := Assign(t.Context(), link, goal); err == nil || !strings.Contains(err.Error(), text) || link.commands > 0 {
				t.Errorf("%s: got %v after %v", text, err, link.ran)
			}
		})
	}
}

func TestParseGoal(t *testing.T) {
	for text, want := range map[string]uint8{"": 0, "0x20": 0x20, "0XF7": 0xF7, "032": 32} {
		if goal, err := ParseGoal("id", "T", text, nil); err != nil || goal.Address != want {
			t.Errorf("%q: got %v, %v", text, goal.Address, err)
		}
	}
	for _, bad := range [][2]string{{"T", "0xF8"}, {"T", "19"}, {"T", "256"}, {"T", "x"}, {"Düse", ""}, {strings.Repeat("x", 33), ""}} {
		if _, err := ParseGoal("id", bad[0], bad[1], nil); !errors.Is(err, fault.Invalid) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}

func TestClearingSendsADeviceBackToWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := plant()
		got, err := Assign(t.Context(), link, Goal{ID: "a", Tag: "A", Address: 0x20, Clear: true})
		if err != nil || got.Tag != "" || !got.Unassigned() || !slices.Equal(link.ran, rename[:2]) {
			t.Errorf("got %+v, %v after %v", got, err, link.ran)
		}
		link.nodes = append(link.nodes, Node{Address: 0xFA, ID: "y"}, Node{Address: 0xFB, ID: "z"})
		if _, err := Assign(t.Context(), link, Goal{ID: "b", Clear: true}); !errors.Is(err, fault.Conflict) || len(link.ran) != 2 {
			t.Errorf("with no default address free: got %v after %v", err, link.ran)
		}
	})
}

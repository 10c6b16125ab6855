package store

import "context"

// Bus is a way into the plant: a URL or a layer id, under a name.
type Bus struct {
	Name    string
	Address string
}

// Presence says whether a node's device is really there.
type Presence string

const (
	Present Presence = "present" // answered the last scan of its channel
	Absent  Presence = "absent"  // seen once, but not by the last scan
	Planned Presence = "planned" // added offline and never seen
)

// Node is one DTM or BTM instance of the topology.
type Node struct {
	ID       string // the system tag
	Parent   string // empty for a bus and for a device that is on none
	Bus      string
	Channel  string // of the parent
	Tag      string
	Identity []byte // what the scan reported
	Plugin   string // empty when no DTM matches
	Type     string
	Version  string // of the plugin, pinned
	Presence Presence
}

// Buses returns the buses in the order in which they were added.
func (s *Store) Buses(ctx context.Context) ([]Bus, error) {
	return list(ctx, s, func(b *Bus) []any { return []any{&b.Name, &b.Address} },
		`SELECT name, address FROM buses ORDER BY rowid`)
}

// PutBus adds a bus or changes its address.
func (tx *Tx) PutBus(b Bus) error {
	return tx.exec(`INSERT INTO buses VALUES (?, ?) ON CONFLICT DO UPDATE SET address = excluded.address`, b.Name, b.Address)
}

// DeleteBus removes a bus with its nodes and all that belongs to them.
func (tx *Tx) DeleteBus(name string) error {
	if err := tx.exec(`DELETE FROM nodes WHERE bus = ?`, name); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM buses WHERE name = ?`, name)
}

// Nodes returns every node, in the order in which they were added.
func (s *Store) Nodes(ctx context.Context) ([]Node, error) {
	return list(ctx, s, func(n *Node) []any {
		return []any{&n.ID, &n.Parent, &n.Bus, &n.Channel, &n.Tag, &n.Identity, &n.Plugin, &n.Type, &n.Version, &n.Presence}
	}, `SELECT id, ifnull(parent, ''), bus, channel, tag, identity, plugin, type, version, presence FROM nodes ORDER BY rowid`)
}

// PutNode adds or replaces a node, keeping its children and data. Its parent must exist.
func (tx *Tx) PutNode(n Node) error {
	return tx.exec(`INSERT INTO nodes VALUES (?1, nullif(?2, ''), ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)
		ON CONFLICT DO UPDATE SET parent = excluded.parent, bus = ?3, channel = ?4, tag = ?5,
			identity = ?6, plugin = ?7, type = ?8, version = ?9, presence = ?10`,
		n.ID, n.Parent, n.Bus, n.Channel, n.Tag, n.Identity, n.Plugin, n.Type, n.Version, string(n.Presence))
}

// DeleteNode removes a node with its descendants, data sets, snapshots and
// channel parameters. The journal and the audit trail stay.
func (tx *Tx) DeleteNode(id string) error {
	return tx.exec(`DELETE FROM nodes WHERE id = ?`, id)
}

// ChannelParameters is what the project holds for one channel of a node.
type ChannelParameters struct {
	Node    string
	Channel string
	Content []byte
}

// ChannelParameters returns the stored parameters of a node's channels.
func (s *Store) ChannelParameters(ctx context.Context, node string) ([]ChannelParameters, error) {
	return list(ctx, s, func(c *ChannelParameters) []any { return []any{&c.Node, &c.Channel, &c.Content} },
		`SELECT node, channel, content FROM channel_parameters WHERE node = ? ORDER BY channel`, node)
}

// PutChannelParameters stores the parameters of one channel.
func (tx *Tx) PutChannelParameters(c ChannelParameters) error {
	return tx.exec(`INSERT OR REPLACE INTO channel_parameters VALUES (?, ?, ?)`, c.Node, c.Channel, c.Content)
}

// Setting returns a named value of the project, or ErrNotFound.
func (s *Store) Setting(ctx context.Context, name string) (string, error) {
	return first(list(ctx, s, func(v *string) []any { return []any{v} }, `SELECT value FROM settings WHERE name = ?`, name))
}

// PutSetting stores a named value.
func (tx *Tx) PutSetting(name, value string) error {
	return tx.exec(`INSERT OR REPLACE INTO settings VALUES (?, ?)`, name, value)
}

package store

import "errors"

// Bequeath gives an heir a node's history, channel parameters and offline
// values, for when one device takes the place of another.
func (tx *Tx) Bequeath(node, heir uint64) error {
	return errors.Join(
		tx.exec(`UPDATE snapshots SET node = ? WHERE node = ?`, heir, node),
		tx.exec(`UPDATE OR REPLACE channel_parameters SET node = ? WHERE node = ?`, heir, node),
		tx.exec(`INSERT INTO data_sets SELECT ?, format, NULL, offline, saved FROM data_sets WHERE node = ? AND offline IS NOT NULL
			ON CONFLICT DO UPDATE SET offline = excluded.offline`, heir, node),
	)
}

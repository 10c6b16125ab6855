package dtmtest

import "github.com/fdtframe/fdtframe/dtm"

// Find scans the node's channels for a tag or a block's place, and adds that with
// the given type. An empty name takes whatever is found first.
func (n *Node) Find(typeName, name string) *Node {
	tb := n.frame.tb
	tb.Helper()
	lister, ok := n.Instance.(dtm.ChannelLister)
	if !ok {
		tb.Fatalf("%s has no channels", n.typeName)
	}
	channels, err := lister.Channels(tb.Context())
	if err != nil {
		tb.Fatalf("listing the channels of %s: %v", n.typeName, err)
	}
	for _, channel := range channels {
		if len(channel.Offers) == 0 {
			continue
		}
		for _, found := range n.Scan(channel.ID) {
			if name == "" || name == found.Tag || name == found.Name {
				return n.Add(channel.ID, typeName, found)
			}
		}
	}
	tb.Fatalf("%q is on no channel of %s", name, n.typeName)
	return nil
}

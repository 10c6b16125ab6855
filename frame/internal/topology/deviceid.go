package topology

// DeviceID returns the id of the node's device, or "" for a bus and a device that has none.
func (n *Node) DeviceID() string { return n.Device().Identity().GetSerial() }

// DeviceID returns the id of the present device that a path leads into, or "". It does not scan.
func (p *Plant) DeviceID(path string) string {
	if len(path) > maxPath {
		return ""
	}
	name, _, ok := cutLongest(path, func(name string) bool { return len(p.Named(name)) > 0 })
	if named := p.Named(name); ok && len(named) == 1 && named[0].Present() {
		return named[0].DeviceID()
	}
	return ""
}

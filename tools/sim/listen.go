package sim

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const anyLoopbackPort = "127.0.0.1:0"

// loopbackAddress completes PORT or HOST:PORT, and refuses other hosts: a
// simulated device must never be mistaken for a real one on a plant network.
func loopbackAddress(text string) (string, error) {
	full := text
	if _, err := strconv.Atoi(text); err == nil {
		full = "127.0.0.1:" + text
	} else if port, ok := strings.CutPrefix(strings.TrimPrefix(text, "localhost"), ":"); ok {
		full = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(full)
	if err != nil {
		return "", fmt.Errorf("listen address %q is neither a port nor an address such as 127.0.0.1:41090", text)
	}
	if !address.Addr().IsLoopback() {
		return "", fmt.Errorf("listen address %q is not on loopback, and the simulator listens nowhere else", text)
	}
	return address.String(), nil
}

// assignPorts applies Options.Listen to the planned buses.
func assignPorts(buses []planned, listen []string) error {
	for _, entry := range listen {
		key, text, keyed := strings.Cut(entry, "=")
		if !keyed {
			text = entry
		}
		address, err := loopbackAddress(text)
		if err != nil {
			return err
		}
		if !keyed {
			if err := countPortsFrom(buses, netip.MustParseAddrPort(address)); err != nil {
				return err
			}
			continue
		}
		i := slices.IndexFunc(buses, func(bus planned) bool { return bus.key == key })
		if i < 0 {
			return fmt.Errorf("listen address %q: the plant has no bus %q", entry, key)
		}
		buses[i].listen = address
	}
	return nil
}

func countPortsFrom(buses []planned, first netip.AddrPort) error {
	if first.Port() == 0 {
		for i := range buses {
			buses[i].listen = first.String()
		}
		return nil
	}
	if int(first.Port())+len(buses) > 1<<16 {
		return fmt.Errorf("%d buses do not fit between port %d and 65535", len(buses), first.Port())
	}
	for i := range buses {
		buses[i].listen = netip.AddrPortFrom(first.Addr(), first.Port()+uint16(i)).String()
	}
	return nil
}

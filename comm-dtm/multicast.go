package commdtm

import (
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

func sendGroupsOn(conn *net.UDPConn, nic *net.Interface, is4 bool) error {
	if is4 {
		return ipv4.NewPacketConn(conn).SetMulticastInterface(nic)
	}
	return ipv6.NewPacketConn(conn).SetMulticastInterface(nic)
}

func interfaceAddress(nic *net.Interface, is4 bool) (netip.Addr, error) {
	addresses, err := nic.Addrs()
	if err != nil {
		return netip.Addr{}, err
	}
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() == is4 {
			return prefix.Addr(), nil
		}
	}
	return netip.Addr{}, fmt.Errorf("interface %s has no address of that IP version", nic.Name)
}

// Package capture writes bus traffic as pcap, and reads it from pcap and pcapng.
//
// It writes Ethernet frames with made-up IP, UDP and TCP headers around the real payloads. The two MAC
// addresses of a frame tell its direction and spell the name of the bus's protocol.
package capture

import (
	"encoding/binary"
	"net"
	"strings"
)

// A MAC address is a 12-bit mark, which makes it local and unicast, and six characters of 6 bits.
const (
	localMark  = 0xF2D
	remoteMark = 0xF6D
	perAddress = 6
	alphabet   = " abcdefghijklmnopqrstuvwxyz0123456789-_"
)

// ValidProtocol reports whether a name fits into the MAC addresses of a frame.
func ValidProtocol(name string) bool {
	return name != "" && len(name) <= 2*perAddress && strings.Trim(name, alphabet[1:]) == ""
}

func tagAddresses(protocol string) (local, remote net.HardwareAddr) {
	padded := protocol + strings.Repeat(" ", 2*perAddress)
	return spell(localMark, padded[:perAddress]), spell(remoteMark, padded[perAddress:2*perAddress])
}

func spell(mark uint64, text string) net.HardwareAddr {
	for i := range len(text) {
		mark = mark<<6 | uint64(max(0, strings.IndexByte(alphabet, text[i])))
	}
	return binary.BigEndian.AppendUint64(nil, mark)[2:]
}

// readTag returns no protocol for a frame that another program captured.
func readTag(source, destination net.HardwareAddr) (protocol string, outgoing bool) {
	fromMark, from := unspell(source)
	toMark, to := unspell(destination)
	switch {
	case fromMark == localMark && toMark == remoteMark:
		return strings.TrimRight(from+to, " "), true
	case fromMark == remoteMark && toMark == localMark:
		return strings.TrimRight(to+from, " "), false
	}
	return "", false
}

func unspell(address net.HardwareAddr) (mark uint64, text string) {
	for _, octet := range address {
		mark = mark<<8 | uint64(octet)
	}
	var letters [perAddress]byte
	for i := perAddress - 1; i >= 0; i, mark = i-1, mark>>6 {
		if int(mark&63) >= len(alphabet) {
			return 0, ""
		}
		letters[i] = alphabet[mark&63]
	}
	return mark, string(letters[:])
}

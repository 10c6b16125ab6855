package commdtm

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/schemas/fault"
)

var demo = Protocol{
	Name: "demo", Options: []string{"window", "outputs", "poll"}, Transports: []string{UDP, TCP, Serial},
	Port: 1090, Defaults: map[string]string{"serial.baud": "1200"},
}

var spellings = map[string][]string{
	"demo[].udp[192.0.2.10]":          {"demo://192.0.2.10", " DEMO://192.0.2.10/ ", "Demo[ ] . UDP[address=192.0.2.10]"},
	"demo[].udp[[2001:db8::1]:1091]":  {"demo://[2001:db8::1]:1091"},
	"demo[window=4].tcp[plc-1:5000]":  {"demo://plc-1:5000?transport=tcp&window=4", "demo[4].tcp[plc-1:5000]"},
	"demo[].udp[host,interface=eth0]": {"demo://host?interface=eth0", "demo://host?udp.interface=eth0"},
	"demo[].serial[COM3,baud=1200]":   {"demo://COM3"},
	"demo[].serial[/dev/ttyUSB0,baud=300,format=8O1]": {
		"demo[].serial[/dev/ttyUSB0,300,8O1]", "demo:///dev/ttyUSB0?format=8O1&baud=300",
	},
	"demo[].fault[seed=7,drop=10%].pcap[file=run.pcap].udp[host]": {
		"demo://host?fault.drop=10%&pcap.file=run.pcap&fault.seed=7", "demo[].fault[7,10%].pcap[run.pcap].udp[host]",
	},
	`demo[].pcap[file="C:\a,b]"".pcap"].udp[host]`: {`demo://host?pcap.file=C:\a,b]%22.pcap`},
}

func TestSpellingsOfOneStack(t *testing.T) {
	for id, others := range spellings {
		for _, address := range append(others, id) {
			if got := parse(t, demo, address).ID(); got != id {
				t.Errorf("%s has the id %s, want %s", address, got, id)
			}
		}
	}
}

func TestBadAddressesAreRefusedByName(t *testing.T) {
	udpOnly := demo
	udpOnly.Transports = []string{UDP}
	if _, err := udpOnly.Parse("demo[].serial[COM1]"); err == nil || !strings.Contains(err.Error(), "which has udp") {
		t.Errorf("a transport that the protocol lacks: %v", err)
	}
	for address, want := range map[string]string{
		"192.0.2.10":                          "neither demo://ADDRESS",
		"other://host":                        `top layer is "other"`,
		"demo://":                             "HOST or HOST:PORT",
		"demo://192.0.2.300":                  "HOST or HOST:PORT",
		"demo://user@host":                    "HOST or HOST:PORT",
		"demo://host:70000":                   "port from 1 to 65535",
		"demo://host:0":                       "port from 1 to 65535",
		"demo://host?windoe=1":                `no option "windoe"; it takes window, outputs, poll, interface`,
		"demo://host?window":                  "name=value",
		"demo://host?window=1&window=2":       "window is given twice",
		"demo://host?transport=sctp":          `"sctp" is no bottom layer`,
		"demo://host?falt.drop=1":             `"falt" is no middle layer of demo, which has fault, pcap`,
		"demo[]":                              "needs a bottom layer",
		"demo[].udp[host":                     "left open",
		"demo[]udp[host]":                     "expected a dot",
		"demo[].udp[host].":                   "expected name[parameters]",
		"demo[].pcap[x]":                      `"pcap" is no bottom layer`,
		"demo[].udp[a].udp[b]":                `"udp" is no middle layer`,
		"demo[].pcap[].udp[b]":                "capture file",
		"demo[colour=red].udp[host]":          `demo has no option "colour"`,
		"demo[1,2,3,4].udp[host]":             `no place for "4"`,
		"demo[].udp[host,role=king]":          "one of client, server",
		"demo[].fault[drop=2].udp[host]":      `drop is "2", but must be a share`,
		"demo[].serial[COM1,fast]":            `baud is "fast"`,
		"demo[].serial[COM1,1200,9X1]":        "such as 8N1",
		"demo://" + strings.Repeat("a", 5000): "longer than",
		"demo[]." + strings.Repeat("fault[].", 20) + "udp[a]": "more than 16 layers",
	} {
		_, err := demo.Parse(address)
		if !errors.Is(err, ErrInvalidID) || !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want an invalid id with %q", address, err, want)
		}
	}
}

func TestOptionGetters(t *testing.T) {
	o := parse(t, demo, "demo://host?window=010&outputs=ON&poll=250ms").Options()
	if o.Int("window", 1, 1, 64) != 10 || !o.Bool("outputs", false) || o.Duration("poll", 0) != 250*time.Millisecond || o.Err() != nil {
		t.Errorf("misread %v: %v", o.values, o.Err())
	}
	o = parse(t, demo, "demo://host?window=0x41&outputs=maybe").Options()
	if o.Int("window", 1, 1, 64) != 1 || o.Bool("outputs", false) || o.Duration("poll", 5) != 5 {
		t.Error("a wrong or absent value must give the fallback")
	}
	if err := o.Err(); err == nil || !strings.Contains(err.Error(), `window is "0x41", but must be a whole number from 1 to 64`) {
		t.Errorf("Err() = %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for id, others := range spellings {
		f.Add(id)
		f.Add(others[0])
	}
	f.Fuzz(func(t *testing.T, address string) {
		stack, err := demo.Parse(address)
		if err != nil || len(stack.ID()) > maxAddressLength {
			return
		}
		if again := parse(t, demo, stack.ID()).ID(); again != stack.ID() {
			t.Errorf("%q became %q and then %q", address, stack.ID(), again)
		}
	})
}

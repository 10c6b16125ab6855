package hsewire

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"maps"
	"net/netip"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/internal/testenv"
)

// filled returns a body in which no field is zero and neighbours differ.
func filled(layout layout, link uint16) Body {
	body := layout.create()
	if body == nil {
		return nil
	}
	next := 0
	var set func(reflect.Value)
	set = func(v reflect.Value) {
		next++
		switch {
		case v.Type() == reflect.TypeFor[netip.Addr]():
			v.Set(reflect.ValueOf(netip.AddrFrom4([4]byte{192, 0, 2, byte(next)})))
		case v.CanUint():
			v.SetUint(uint64(next) * 0x01010101)
		case v.CanInt():
			v.SetInt(int64(-next))
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		case v.Kind() == reflect.String:
			v.SetString(fmt.Sprint("text ", next))
		case v.Kind() == reflect.Struct:
			for _, field := range v.Fields() {
				set(field)
			}
		case v.Type() == reflect.TypeFor[[]byte]():
			v.SetBytes(fmt.Append(nil, "data ", next))
		default:
			if v.Kind() == reflect.Slice {
				v.Set(reflect.MakeSlice(v.Type(), 2, 2))
			}
			for _, element := range v.Seq2() {
				set(element)
			}
		}
	}
	set(reflect.ValueOf(body).Elem())
	if identity, ok := body.(*Identity); ok && link == 0 {
		identity.Nodes = nil
	} else if ok {
		identity.Links = nil
	}
	return body
}

func everyMessage() []Message {
	var all []Message
	for _, service := range slices.Sorted(maps.Keys(services)) {
		for kind := Request; kind == Request || (kind <= Failure && service.Confirmed()); kind++ {
			for _, link := range []uint16{0, 0x1001} {
				all = append(all, Message{
					Version: DefaultVersion, Options: WithNumber | WithInvokeID, Service: service, Kind: kind, Address: SMAddress(link, 0x20),
					Body: filled(service.layout(kind), link), Number: 7, InvokeID: 9,
				})
			}
		}
	}
	return all
}

func TestEveryMessageSurvivesARoundTrip(t *testing.T) {
	for _, m := range everyMessage() {
		data, err := m.Append(nil)
		if err != nil {
			t.Fatal(err)
		}
		got, _, err := Decode(data)
		if sent, ok := m.Body.(*Error); ok && err == nil {
			// Only some services carry these two, as the comparison with tshark shows.
			sent.ProgramState, sent.Index = got.Body.(*Error).ProgramState, got.Body.(*Error).Index
		}
		if err != nil || !reflect.DeepEqual(got, m) {
			t.Errorf("%s: %+v became %+v, %v", m.Summary(), m.Body, got.Body, err)
		}
	}
}

// dissected is an element of tshark's PDML output.
type dissected struct {
	Name   string      `xml:"name,attr"`
	Offset int         `xml:"pos,attr"`
	Size   int         `xml:"size,attr"`
	Parts  []dissected `xml:",any"`
}

func (d dissected) walk(visit func(dissected)) {
	visit(d)
	for _, part := range d.Parts {
		part.walk(visit)
	}
}

func dissect(t *testing.T, datagrams [][]byte) []dissected {
	tshark, text2pcap := testenv.Require(t, "tshark"), testenv.Require(t, "text2pcap")
	var dump bytes.Buffer
	for _, data := range datagrams {
		fmt.Fprintf(&dump, "0000 % x\n", data)
	}
	capture := filepath.Join(t.TempDir(), "all.pcap")
	convert := exec.CommandContext(t.Context(), text2pcap, "-q", "-u", "50000,1090", "-", capture)
	convert.Stdin = &dump
	if out, err := convert.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	out, err := exec.CommandContext(t.Context(), tshark, "-n", "-r", capture, "-T", "pdml").Output()
	var root dissected
	if err == nil {
		err = xml.Unmarshal(out, &root)
	}
	if err != nil || len(root.Parts) != len(datagrams) {
		t.Fatalf("tshark saw %d of %d datagrams: %v", len(root.Parts), len(datagrams), err)
	}
	return root.Parts
}

func TestTsharkFindsEveryFieldOfEveryMessageWhereWePutIt(t *testing.T) {
	const payloadOffset = 42 // Ethernet, IPv4 and UDP
	messages := everyMessage()
	var datagrams [][]byte
	for _, m := range messages {
		data, _ := m.Append(nil)
		datagrams = append(datagrams, data)
	}
	for i, packet := range dissect(t, datagrams) {
		m, theirs := &messages[i], map[string]bool{}
		packet.walk(func(d dissected) {
			theirs[d.Name] = true
			theirs[fmt.Sprint(fieldName(d.Name), d.Offset-payloadOffset, d.Size)] = true
		})
		if !theirs[filterOf(m)] || theirs["_ws.malformed"] || theirs["ff.unknown_data"] {
			t.Errorf("%s is not a clean %s to tshark", m.Summary(), filterOf(m))
		}
		_, fields, _, _ := Explain(datagrams[i])
		for _, f := range fields {
			if !theirs[fmt.Sprint(f.Name, f.Offset, f.Size)] {
				t.Errorf("%s: tshark has no %s of %d octets at %d", filterOf(m), f.Name, f.Size, f.Offset)
			}
		}
	}
}

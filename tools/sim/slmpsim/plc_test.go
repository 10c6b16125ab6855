package slmpsim_test

import (
	"encoding/hex"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fdtframe/fdtframe/internal/bus/slmp/slmpwire"
	"github.com/fdtframe/fdtframe/tools/sim/slmpsim"
	"github.com/fdtframe/fdtframe/tools/sim/type18sim"
)

func TestAnswersOverTCPAndUDP(t *testing.T) {
	const request, response = "50 00 00 FF FF 03 00 ", "D0 00 00 FF FF 03 00 "
	exchanges := [][2]string{
		// A published capture of a real PLC: U1\G22 holds 3.
		{"54 00 8C 12 00 00 00 FF FF 03 00 13 00 10 00 01 04 80 00 00 00 16 00 00 AB 00 00 01 00 F8 01 00",
			"D4 00 8C 12 00 00 00 FF FF 03 00 04 00 00 00 03 00"},
		// SW0080 in the buffer memory: station 4 has a link error.
		{request + "13 00 10 00 01 04 80 00 00 00 80 06 00 AB 00 00 01 00 F8 01 00", response + "04 00 00 00 08 00"},
		// X10 to X13 in bit units: the module's own link runs, and another station's does not.
		{request + "0C 00 10 00 01 04 01 00 10 00 00 9C 04 00", response + "04 00 00 00 01 01"},
		{request + "0A 00 10 00 19 06 00 00 02 00 41 42", response + "06 00 00 00 02 00 41 42"},
		{request + "06 00 10 00 01 01 00 00", response + "14 00 00 00 53 49 4D 2D 50 4C 43 20 20 20 20 20 20 20 20 20 00 00"},
		{request + "0C 00 10 00 01 04 00 00 FF FF 00 A8 01 00", response + "0B 00 31 40 00 FF FF 03 00 01 04 00 00"},
	}
	plc, err := slmpsim.Start(slmpsim.Config{Module: 1, Stations: type18sim.DemoStations()}, "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer plc.Close()
	plc.Set(slmpwire.Device{Code: slmpwire.G, Number: 22, Module: 1}, 3)
	plc.Device(4).SetPlugged(false)
	for _, network := range []string{"tcp", "udp"} {
		conn, err := net.Dial(network, plc.Address())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		for _, exchange := range exchanges {
			octets, _ := hex.DecodeString(strings.ReplaceAll(exchange[0], " ", ""))
			want := strings.ReplaceAll(exchange[1], " ", "")
			got := make([]byte, len(want)/2)
			deadlineErr := conn.SetDeadline(time.Now().Add(time.Minute))
			_, writeErr := conn.Write(octets)
			_, readErr := io.ReadFull(conn, got)
			if err := errors.Join(deadlineErr, writeErr, readErr); err != nil || !strings.EqualFold(hex.EncodeToString(got), want) {
				t.Fatalf("%s %s: got % X, %v", network, exchange[0], got, err)
			}
		}
	}
}

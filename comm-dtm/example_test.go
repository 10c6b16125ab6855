package commdtm_test

import (
	"bufio"
	"context"
	"fmt"
	"net"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
)

// A protocol that is described is usable over every layer of the registry.
func ExampleProtocol_Parse() {
	protocol := commdtm.Protocol{Name: "acme", Transports: []string{commdtm.TCP, commdtm.Serial}, Split: bufio.ScanLines}

	device, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	defer device.Close()
	go func() {
		if conn, err := device.Accept(); err == nil {
			fmt.Fprint(conn, "ACME T1\nREADY\n")
			conn.Close()
		}
	}()

	stack, err := protocol.Parse("acme://" + device.Addr().String())
	if err != nil {
		panic(err)
	}
	layer, err := stack.Open(context.Background(), commdtm.Target{})
	if err != nil {
		panic(err)
	}
	defer layer.Close()
	frame, err := layer.Receive(context.Background())
	fmt.Printf("%s over %s, %v\n", frame.Data, layer.Endpoint().Transport, err)
	// Output: ACME T1 over tcp, <nil>
}

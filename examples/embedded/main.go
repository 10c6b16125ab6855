// Command embedded shows a program with the frame inside it. It scans a bus and reads parameters:
//
//	go run ./examples/embedded hse://127.0.0.1:40123 PT-101/AI1/OUT
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/fdtframe/fdtframe/frame"
	"github.com/fdtframe/fdtframe/plugins/shipped"
	"github.com/fdtframe/fdtframe/proto/api"
)

func main() {
	plugins := shipped.Init() // first, since each plugin is this program started again
	if len(os.Args) < 3 {
		log.Fatal("usage: embedded BUS-URL PATH...")
	}
	// Without a Project, nothing outlasts the program.
	if err := read(context.Background(), frame.Options{Shipped: plugins, ReadOnly: true}, os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func read(ctx context.Context, options frame.Options, bus string, paths []string) (err error) {
	f, err := frame.Open(ctx, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	client := f.API()
	if _, err := client.AddBus(ctx, &api.AddBusRequest{Bus: &api.Bus{Url: bus}}); err != nil {
		return err
	}
	// The frame scans by itself for a device that it does not know yet.
	response, err := client.Read(ctx, &api.ReadRequest{Paths: paths})
	if err != nil {
		return err
	}
	for _, reading := range response.GetReadings() {
		if failure := reading.GetError(); failure != nil {
			return fmt.Errorf("%s: %s", reading.GetItem(), failure.GetMessage())
		}
		line, err := protojson.Marshal(reading)
		if err != nil {
			return err
		}
		fmt.Printf("%s\n", line)
	}
	return nil
}

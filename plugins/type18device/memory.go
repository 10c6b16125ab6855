package type18device

import (
	"context"
	"fmt"
	"strings"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	"github.com/fdtframe/fdtframe/internal/text/numeral"
	pb "github.com/fdtframe/fdtframe/proto/type18"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

const memoryPrefix = "MEMORY:"

// memoryWord is a word of a level C station that transient messages reach.
type memoryWord struct {
	device  *device
	address uint32
}

// memoryWord reads MEMORY:100 or MEMORY:0x64.
func (d *device) memoryWord(id string) (memoryWord, bool) {
	digits, ok := strings.CutPrefix(strings.ToUpper(id), memoryPrefix)
	address, isNumber := numeral.Uint(digits, 16)
	return memoryWord{d, uint32(address)}, ok && isNumber && d.station.Level == wire.LevelC
}

func (w memoryWord) item() dtm.Item {
	id := fmt.Sprint(memoryPrefix, w.address)
	return dtm.Item{ID: id, Address: id, Type: typeOf(rawWord), Access: item.Operating, OnDemand: true}
}

func (w memoryWord) read(ctx context.Context) dtm.Reading {
	id := w.item().ID
	response, err := w.device.transact(ctx, &pb.TransientReadRequest{WordAddress: w.address, WordCount: 1})
	if err != nil {
		return bad(id, err)
	}
	read, _ := response.(*pb.TransientReadResponse)
	words := wire.UnpackWords(read.GetWords())
	if len(words) != 1 {
		return bad(id, fault.New(fault.Other, "the channel sent %d words for one", len(words)))
	}
	return dtm.Reading{Item: id, Value: item.Int(int64(words[0]))}
}

func (w memoryWord) write(ctx context.Context, value dtm.Value) error {
	bits, err := point{Item: w.item(), coding: rawWord}.encode(value)
	if err != nil {
		return err
	}
	_, err = w.device.transact(ctx, &pb.TransientWriteRequest{WordAddress: w.address, Words: wire.PackBits(bits)})
	return err
}

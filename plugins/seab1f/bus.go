package seab1f

import (
	"context"
	"strconv"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/seab1f/seab1fwire"
	"github.com/fdtframe/fdtframe/plugins/seab1f/internal/master"
	"github.com/fdtframe/fdtframe/plugins/seab1f/internal/substation"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// bus is an instance of the communication DTM.
type bus struct {
	*commdtm.Bus
	master *master.Master
	tag    func(address uint8) string
}

func (b *bus) Close(context.Context) error {
	b.master.Close()
	return nil
}

// Scan interrogates each station, since it has no other way to say what it has.
func (b *bus) Scan(ctx context.Context, request dtm.ScanRequest) (found []dtm.Found, err error) {
	if request.Offline {
		return nil, nil
	}
	present, err := b.liveList(ctx)
	if err != nil {
		return nil, err
	}
	for _, address := range present {
		identity := dtm.Identity{Tag: b.tag(address), Address: strconv.Itoa(int(address)), Model: "SEAB 1F substation"}
		messages, err := b.master.Interrogate(ctx, address)
		var data []wire.Datum
		for _, message := range messages {
			d, _ := message.Datum()
			data = append(data, d)
		}
		identity.Details = substation.Details(data)
		if fault.KindOf(err) == fault.Refused { // its words can still be read by name
			err = nil
		}
		found = append(found, dtm.Found{Identity: identity, Err: err})
	}
	return found, ctx.Err()
}

// liveList returns the addresses that answer. It acknowledges no telegram.
func (b *bus) liveList(ctx context.Context) ([]uint8, error) {
	checkDrops := b.WatchScan()
	present, err := b.master.Scan(ctx)
	if err != nil {
		return nil, err
	}
	return present, checkDrops(len(present))
}

func (b *bus) Procedures() []dtm.Procedure {
	return []dtm.Procedure{{
		Name: "set-clocks", Label: "Set all clocks", Help: "Broadcasts this computer's time. No station confirms it.",
		Run: func(ctx context.Context, _ dtm.Call) (dtm.Value, error) { return dtm.Value{}, b.master.SetClocks(ctx) },
	}}
}

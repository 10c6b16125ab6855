package terminal

import (
	"context"
	"math"
	"slices"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type arguments = map[string]dtm.Value

func reading(name, help string, run func(context.Context, arguments) (dtm.Value, error), takes ...dtm.Item) dtm.Procedure {
	return dtm.Procedure{
		Name: name, Help: help, Arguments: takes, ReadOnly: true,
		Run: func(ctx context.Context, call dtm.Call) (dtm.Value, error) { return run(ctx, call.Arguments) },
	}
}

func changing(name, help string, run func(context.Context, arguments) error, takes ...dtm.Item) dtm.Procedure {
	return dtm.Procedure{
		Name: name, Help: help, Arguments: takes,
		Run: func(ctx context.Context, call dtm.Call) (dtm.Value, error) {
			return dtm.Value{}, run(ctx, call.Arguments)
		},
	}
}

func interrupting(p dtm.Procedure) dtm.Procedure {
	p.Interrupts = true
	return p
}

func (d *device) Procedures() []dtm.Procedure {
	return slices.Concat(d.nodeProcedures(), d.timeProcedures(), d.resourceProcedures(), d.mappingProcedures())
}

func (d *device) nodeProcedures() []dtm.Procedure {
	profile := dtm.Item{ID: "data", Help: "What export-profile gave.", Type: item.OctetsType(0)}
	importProfile := func(ctx context.Context, a arguments) error {
		return d.manage(ctx, wire.ImportProfile, a[profile.ID].Octets())
	}
	return []dtm.Procedure{
		interrupting(changing("offline", "Stops the node's work and its publications.", func(ctx context.Context, _ arguments) error {
			return d.manage(ctx, wire.Offline)
		})),
		changing("online", "Configures the node with its own cycle, and starts it.", d.goOnline),
		reading("export-profile", "Returns the node's network profile.", func(ctx context.Context, _ arguments) (dtm.Value, error) {
			puds, err := d.query(ctx, wire.ExportProfile)
			return item.Octets(slices.Concat(puds...)), err
		}),
		changing("import-profile", "Loads a network profile.", importProfile, profile),
		changing("download", "Loads a network profile from a file, for the download command.", importProfile, profile),
		changing("write-log", "Adds a line to the node's log.", func(ctx context.Context, a arguments) error {
			return d.manage(ctx, wire.WriteLog, []byte(a["text"].Text()))
		}, dtm.Item{ID: "text", Type: item.TextType(wire.MaxPUD)}),
		reading("export-log", "Returns the node's whole log.", func(ctx context.Context, _ arguments) (dtm.Value, error) {
			return logLines(wire.ExportLog)(ctx, d)
		}),
	}
}

func (d *device) goOnline(ctx context.Context, _ arguments) error {
	puds, err := d.query(ctx, wire.GetParameters, wire.Pack(wire.Parameter{Number: wire.CycleParameter}))
	if err == nil {
		err = d.manage(ctx, wire.ConfigurationNotice, puds...)
	}
	if err == nil {
		err = d.manage(ctx, wire.WorkNotice)
	}
	return err
}

func (d *device) timeProcedures() []dtm.Procedure {
	// The names are numbered as the commands are.
	send := dtm.Item{ID: "send", Type: item.EnumType(int64(wire.SyncWithDelay), "both", "time", "delay"), Default: item.Text("both")}
	answered := dtm.Item{ID: "answered", Type: item.BoolType(), Default: item.Bool(true)}
	synchronize := func(ctx context.Context, call dtm.Call) (dtm.Value, error) {
		command, _ := send.Type.Number(call.Arguments[send.ID]) // it has been coerced
		if !call.Arguments[answered.ID].Bool() {
			command += int64(wire.TellTimeAndDelay)
		}
		response, err := transact[*pb.TimeResponse](ctx, d, &pb.TimeSyncRequest{TimeCommand: uint32(command)})
		if err != nil || response.Correction == nil {
			return dtm.Value{}, err
		}
		return item.Record(field("deviation_ns", item.Int(response.GetCorrection()))), nil
	}
	return []dtm.Procedure{
		{Name: "synchronize", Help: "Sends the time, the measured line delay, or both.", Arguments: []dtm.Item{send, answered}, Run: synchronize},
		reading("time-statistics", "Mean, root mean square and time span of the last synchronizations.", d.timeStatistics,
			dtm.Item{ID: "count", Type: item.UintType(16).Between(1, math.MaxUint16), Default: item.Int(wire.UsualCount)}),
	}
}

func (d *device) timeStatistics(ctx context.Context, a arguments) (dtm.Value, error) {
	result := item.Record()
	for i, name := range []string{"mean_ns", "rms_ns", "span_ns"} {
		response, err := d.askTime(ctx, wire.AskMean+wire.TimeCommand(i), uint32(a["count"].Int()))
		if err != nil {
			return dtm.Value{}, err
		}
		result = result.With("count", item.Int(int64(response.GetCount()))).With(name, item.Int(response.GetCorrection()))
	}
	return result, nil
}

func (d *device) resourceProcedures() []dtm.Procedure {
	number := dtm.Item{ID: "resource", Type: item.UintType(16)}
	share := []dtm.Item{number, {ID: "cycle", Type: cycleType, Unit: "µs"}, {ID: "octets", Type: item.UintType(16).Between(1, math.MaxUint16)}}
	send := func(service wire.Service) func(context.Context, arguments) error {
		return func(ctx context.Context, a arguments) error {
			return d.manage(ctx, service, wire.Pack(wire.Resource{
				Number: uint16(a["resource"].Int()), Node: d.id, Cycle: uint32(a["cycle"].Int()), Octets: uint16(a["octets"].Int()),
			}))
		}
	}
	return []dtm.Procedure{
		changing("apply-resource", "Reserves so many octets in each cycle of so many µs.", send(wire.ApplyResource), share...),
		changing("confirm-resource", "Puts a reservation in force, if there still is room. Takes the same figures.", send(wire.ConfirmResource), share...),
		changing("update-resource", "Changes a resource that is in force.", send(wire.UpdateResource), share...),
		changing("write-resource", "Puts a resource in force in one step.", send(wire.WriteResource), share...),
		interrupting(changing("release-resource", "Gives a resource or a reservation back.", send(wire.ReleaseResource), number)),
	}
}

func (d *device) mappingProcedures() []dtm.Procedure {
	address := dtm.Item{ID: "address", Help: "A MAC, IPv4 or IPv6 address, which picks the table.", Type: textType}
	node := dtm.Item{ID: "node", Help: "The NETWORKID that it maps to.", Type: numberType}
	mapping := func(a arguments) (wire.AddressTable, []byte, error) {
		table, octets, err := wire.ParseAddress(a[address.ID].Text())
		if err != nil {
			return table, nil, fault.New(fault.Invalid, "%w", err)
		}
		return table, wire.Mapping{Node: wire.NetworkID(a[node.ID].Int()), Address: octets}.Pack(), nil
	}
	send := func(pick func(wire.AddressTable) wire.Service) func(context.Context, arguments) error {
		return func(ctx context.Context, a arguments) error {
			table, pud, err := mapping(a)
			if err != nil {
				return err
			}
			return d.manage(ctx, pick(table), pud)
		}
	}
	return []dtm.Procedure{
		changing("add-mapping", "Maps a MAC, IPv4 or IPv6 address to a node.", send(func(t wire.AddressTable) wire.Service { return t.Add }), address, node),
		changing("modify-mapping", "Maps an address to another node.", send(func(t wire.AddressTable) wire.Service { return t.Modify }), address, node),
		changing("delete-mapping", "Removes an address from its table.", send(func(t wire.AddressTable) wire.Service { return t.Delete }), address),
		reading("query-mapping", "Looks an address up.", func(ctx context.Context, a arguments) (dtm.Value, error) {
			table, pud, err := mapping(a)
			if err != nil {
				return dtm.Value{}, err
			}
			return d.record(ctx, table.Query, pud)
		}, address),
	}
}

package terminal

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	pb "github.com/fdtframe/fdtframe/proto/type28"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

type reader func(context.Context, *device) (dtm.Value, error)

// property is an item that every node has, through the management and time services.
type property struct {
	dtm.Item
	read  reader
	write func(context.Context, *device, dtm.Value) error
}

var (
	textType   = item.TextType(0)
	numberType = item.UintType(32)
)

var properties = []property{
	cycle(),
	{Item: dtm.Item{ID: "NODE_STATE", Label: "Offline, configured or working", Group: "Node", Type: textType}, read: member(wire.NodeState, "state")},
	{Item: dtm.Item{ID: "ERROR_COUNT", Label: "Bad APDUs heard", Group: "Node", Type: numberType}, read: member(wire.NodeState, "errors")},
	{Item: dtm.Item{ID: "NETWORKID", Group: "Node", Type: numberType}, read: member(wire.GetNetworkID, "node")},
	{Item: dtm.Item{ID: "MAC", Label: "MAC address", Group: "Node", Type: textType}, read: member(wire.GetNetworkID, "mac")},
	table("NETWORK_STATE", "The nodes that this one hears", records(wire.NetworkState), "node", "state:", "errors"),
	table("RESOURCES", "Resources in force", records(wire.ReadResource), "resource", "node", "cycle", "octets"),
	table("MAC_TABLE", "MAC mapping table", records(wire.QueryMAC), "node", "address:"),
	table("IPV4_TABLE", "IPv4 mapping table", records(wire.QueryIPv4), "node", "address:"),
	table("IPV6_TABLE", "IPv6 mapping table", records(wire.QueryIPv6), "node", "address:"),
	table("VIRTUAL_BUSES", "The virtual buses that the node is in", readVirtualBuses, "bus", "state:"),
	{Item: dtm.Item{ID: "LOG", Label: "Latest lines of the log", Group: "Node", Type: listOf(textType), OnDemand: true}, read: logLines(wire.GetLog)},
	{Item: dtm.Item{ID: "TIME_LAST", Label: "Last synchronization", Group: "Time", Type: textType, OnDemand: true}, read: readLastSync},
	statistic("TIME_DEVIATION", "Deviation at the last synchronization", wire.AskLast),
	statistic("TIME_MEAN", "Mean of the last ten deviations", wire.AskMean),
	statistic("TIME_RMS", "Root mean square of the last ten deviations", wire.AskRMS),
	statistic("TIME_SPAN", "Time span of the last ten synchronizations", wire.AskSpan),
}

func (d *device) property(id string) (property, error) {
	if prefix, number, ok := cutNumber(id); ok && prefix == "PARAMETER" {
		return parameter(number), nil
	}
	if i := slices.IndexFunc(properties, func(p property) bool { return strings.EqualFold(p.ID, id) }); i >= 0 {
		return properties[i], nil
	}
	return property{}, fault.New(fault.NotFound, "no item %q", id)
}

func parameter(number uint16) property {
	address := fmt.Sprint("PARAMETER:", number)
	return property{
		Item: dtm.Item{ID: address, Address: address, Type: numberType, Access: item.Config, OnDemand: true},
		read: func(ctx context.Context, d *device) (dtm.Value, error) {
			p, err := queryOne[wire.Parameter](ctx, d, wire.GetParameters, wire.Pack(wire.Parameter{Number: number}))
			if err == nil && p.Number != number {
				err = fault.New(fault.Other, "the node sent parameter %d for %d", p.Number, number)
			}
			return item.Int(int64(p.Value)), err
		},
		write: func(ctx context.Context, d *device, value dtm.Value) error {
			value, err := numberType.Coerce(value)
			if err != nil {
				return err
			}
			return d.manage(ctx, wire.SetParameters, wire.Pack(wire.Parameter{Number: number, Value: uint32(value.Int())}))
		},
	}
}

var cycleType = numberType.Between(wire.ShortestCycle, math.MaxUint32)

func cycle() property {
	p := parameter(wire.CycleParameter)
	p.ID, p.Label, p.Group, p.Unit, p.Type, p.OnDemand = "CYCLE", "Publishing cycle", "Node", "µs", cycleType, false
	return p
}

func listOf(element item.Type) item.Type { return item.Type{Kind: item.KindList, Element: &element} }

// table is a list of records. A column is a number, or text if its name ends in a colon.
func table(id, label string, read reader, columns ...string) property {
	row := item.Type{Kind: item.KindRecord}
	for _, column := range columns {
		member := dtm.Item{ID: column, Type: numberType}
		if name, isText := strings.CutSuffix(column, ":"); isText {
			member = dtm.Item{ID: name, Type: textType}
		}
		row.Members = append(row.Members, member)
	}
	return property{Item: dtm.Item{ID: id, Label: label, Group: "Network", Type: listOf(row), OnDemand: true}, read: read}
}

func (d *device) records(ctx context.Context, service wire.Service, asked ...[]byte) ([]dtm.Value, error) {
	puds, err := d.query(ctx, service, asked...)
	rows := make([]dtm.Value, len(puds))
	for i, pud := range puds {
		if rows[i], err = service.ExplainPUD(pud); err != nil {
			return nil, fmt.Errorf("the reply to %s has %w", service, err)
		}
	}
	return rows, err
}

func (d *device) record(ctx context.Context, service wire.Service, asked ...[]byte) (dtm.Value, error) {
	rows, err := d.records(ctx, service, asked...)
	if err != nil {
		return dtm.Value{}, err
	}
	if len(rows) != 1 {
		return dtm.Value{}, fmt.Errorf("the reply to %s has %d PUDs where one belongs", service, len(rows))
	}
	return rows[0], nil
}

func records(service wire.Service) reader {
	return func(ctx context.Context, d *device) (dtm.Value, error) {
		rows, err := d.records(ctx, service)
		return item.List(rows...), err
	}
}

func member(service wire.Service, name string) reader {
	return func(ctx context.Context, d *device) (dtm.Value, error) {
		row, err := d.record(ctx, service)
		return row.Member(name), err
	}
}

func logLines(service wire.Service) reader {
	return func(ctx context.Context, d *device) (dtm.Value, error) {
		puds, err := d.query(ctx, service)
		var lines []dtm.Value
		for line := range strings.Lines(strings.ToValidUTF8(string(slices.Concat(puds...)), "\uFFFD")) {
			lines = append(lines, item.Text(strings.TrimRight(line, "\r\n")))
		}
		return item.List(lines...), err
	}
}

func field(name string, value dtm.Value) item.Field { return item.Field{Name: name, Value: value} }

func readVirtualBuses(ctx context.Context, d *device) (dtm.Value, error) {
	got := make([]*pb.Object, 1)
	if err := d.readObjects(ctx, []object{numbered(int(wire.NRT), wire.VirtualBusObject)}, got); err != nil {
		return dtm.Value{}, err
	}
	if err := refusal(got[0]); err != nil {
		return dtm.Value{}, err
	}
	states, err := wire.UnpackBusStates(got[0].GetData())
	var rows []dtm.Value
	for _, number := range slices.Sorted(maps.Keys(states)) {
		rows = append(rows, item.Record(field("bus", item.Int(int64(number))), field("state", item.Text(string(states[number])))))
	}
	return item.List(rows...), err
}

func (d *device) askTime(ctx context.Context, command wire.TimeCommand, count uint32) (*pb.TimeResponse, error) {
	response, err := transact[*pb.TimeResponse](ctx, d, &pb.TimeQueryRequest{TimeCommand: uint32(command), Count: &count})
	if err == nil && (response.Correction == nil || command == wire.AskLast && response.TimeValue == nil) {
		err = fault.New(fault.Other, "the node's answer to %q holds no valid value", command)
	}
	return response, err
}

func statistic(id, label string, command wire.TimeCommand) property {
	return property{
		Item: dtm.Item{ID: id, Label: label, Group: "Time", Type: item.Type{Kind: item.KindInt}, Unit: "ns", OnDemand: true},
		read: func(ctx context.Context, d *device) (dtm.Value, error) {
			response, err := d.askTime(ctx, command, 0)
			return item.Int(response.GetCorrection()), err
		},
	}
}

func readLastSync(ctx context.Context, d *device) (dtm.Value, error) {
	response, err := d.askTime(ctx, wire.AskLast, 0)
	return item.Text(wire.Moment(response.GetTimeValue()).Format(time.RFC3339Nano)), err
}

// Package type18channel is the FDT channel that the type18 and slmp
// communication DTMs both offer, and what the device DTM needs to speak to it.
package type18channel

import (
	"cmp"
	"fmt"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/bus/type18/type18link"
	wire "github.com/fdtframe/fdtframe/internal/bus/type18/type18wire"
	pb "github.com/fdtframe/fdtframe/proto/type18"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// Categories is what the channel offers, and the device DTM requires.
var Categories = []dtm.Category{{ID: wire.BusCategory, Name: "IEC 61158 Type 18"}}

// The details of a station's identity.
const (
	// ShapeDetail is the station as the stations option writes it.
	ShapeDetail  = "shape"
	PointsDetail = "points"
	// ModelDetail names the CSP+ profile that the user chose.
	ModelDetail = "model"
)

// Describe gives what a scan says of a station, apart from its tag.
func Describe(s wire.Station, id *wire.Identity) dtm.Identity {
	identity := dtm.Identity{
		Address: strconv.Itoa(s.Number), Model: s.Level.StationType() + " station",
		Details: map[string]string{ShapeDetail: s.String()},
	}
	if s.Points != 0 {
		identity.Details[PointsDetail] = strconv.Itoa(s.Points)
	}
	if id != nil {
		identity.Manufacturer, identity.Type = fmt.Sprintf("0x%04X", id.Vendor), fmt.Sprintf("0x%02X", id.Model)
		identity.Revision = strconv.Itoa(int(id.Software))
	}
	return identity
}

// ShapeOf is the reverse of Describe.
func ShapeOf(identity dtm.Identity) (wire.Station, error) {
	points, err := strconv.Atoi(cmp.Or(identity.Details[PointsDetail], "0"))
	if err != nil {
		return wire.Station{}, err
	}
	stations, err := wire.ParseStations(identity.Details[ShapeDetail], points)
	if err != nil {
		return wire.Station{}, err
	}
	return stations[0], nil
}

func unlessZero(n int) *uint32 {
	if n == 0 {
		return nil
	}
	return new(uint32(n))
}

// ImageOf turns a report into its message.
func ImageOf(r type18link.Report) *pb.Image {
	s := r.Station
	station := &pb.Station{
		Station: uint32(s.Number), Level: pb.Level_LEVEL_A + pb.Level(min(s.Level, wire.LevelC)), Slots: uint32(max(s.Slots, 1)),
		Multiplier: unlessZero(s.Multiplier), PointMode: unlessZero(s.Points),
		StationState: string(r.State), Status: uint32(r.Status),
	}
	if r.Problem != "" {
		station.Problem = &r.Problem
	}
	if id := r.Identity; id != nil {
		station.VendorCode, station.ModelCode, station.SoftwareVersion = new(uint32(id.Vendor)), new(uint32(id.Model)), new(uint32(id.Software))
	}
	return &pb.Image{
		Station: station, Rx: wire.PackBits(r.Inputs.Bits), Rwr: wire.PackWords(r.Inputs.Words),
		Ry: wire.PackBits(r.Outputs.Bits), Rww: wire.PackWords(r.Outputs.Words),
	}
}

// ReportOf is the reverse of ImageOf. An active station's images have their full size.
func ReportOf(image *pb.Image) (type18link.Report, error) {
	m := image.GetStation()
	s := wire.Station{
		Number: int(m.GetStation()), Level: wire.Level(m.GetLevel() - pb.Level_LEVEL_A), Slots: int(m.GetSlots()),
		Multiplier: int(m.GetMultiplier()), Points: int(m.GetPointMode()),
	}
	r := type18link.Report{Station: s, State: wire.StationState(m.GetStationState()), Problem: m.GetProblem(), Status: wire.SlaveStatus(m.GetStatus())}
	if m != nil && m.VendorCode != nil {
		r.Identity = &wire.Identity{Vendor: uint16(m.GetVendorCode()), Model: uint8(m.GetModelCode()), Software: uint8(m.GetSoftwareVersion())}
	}
	if m != nil && r.State != wire.Active {
		return r, nil
	}
	octets := (s.Bits() + 7) / 8
	if s.Check() != nil || len(image.GetRx()) != octets || len(image.GetRy()) != octets || len(image.GetRwr()) != 2*s.Words() || len(image.GetRww()) != 2*s.Words() {
		return r, fault.New(fault.Other, "the channel sent an image that does not fit station %s", s)
	}
	r.Inputs = wire.Image{Bits: wire.UnpackBits(image.GetRx())[:s.Bits()], Words: wire.UnpackWords(image.GetRwr())}
	r.Outputs = wire.Image{Bits: wire.UnpackBits(image.GetRy())[:s.Bits()], Words: wire.UnpackWords(image.GetRww())}
	return r, nil
}

// WriteRequestOf turns a change into its message.
func WriteRequestOf(c wire.Change) *pb.WriteRequest {
	return &pb.WriteRequest{
		FirstPoint: unlessZero(c.FirstBit), PointCount: unlessZero(len(c.Bits)), Ry: wire.PackBits(c.Bits),
		FirstWord: unlessZero(c.FirstWord), Rww: wire.PackWords(c.Words),
	}
}

// changeOf wants the count of points stated, since a guess would switch outputs that were not meant.
func changeOf(request *pb.WriteRequest) (wire.Change, error) {
	count := int64(request.GetPointCount())
	if int64(len(request.GetRy())) != (count+7)/8 {
		return wire.Change{}, fault.New(fault.Invalid, "ry has %d octets, but a pointCount of %d needs %d", len(request.GetRy()), count, (count+7)/8)
	}
	words, err := Words(request.GetRww())
	const beyondAny = 1 << 16
	return wire.Change{
		FirstBit: int(min(request.GetFirstPoint(), beyondAny)), Bits: wire.UnpackBits(request.GetRy())[:count],
		FirstWord: int(min(request.GetFirstWord(), beyondAny)), Words: words,
	}, err
}

// Words reads a request's octets as words.
func Words(octets []byte) ([]uint16, error) {
	if len(octets)%2 != 0 {
		return nil, fault.New(fault.Invalid, "%d octets are no whole number of words", len(octets))
	}
	return wire.UnpackWords(octets), nil
}

// ReadOnlyRequests are the requests that change nothing.
var ReadOnlyRequests = []proto.Message{&pb.ReadRequest{}, &pb.TransientReadRequest{}, &pb.DeviceReadRequest{}}

// NotSent keeps a failure before a write from looking like a write whose answer was lost.
func NotSent(err error) error {
	if fault.HadNoEffect(err) {
		return err
	}
	return fault.New(fault.Refused, "not written: %w", err)
}

package type18wire

// PackedRequest is a frame from a packed master: BaudSync, PollTest or PollWithData.
type PackedRequest struct {
	Type   FrameType
	Points int
	// RY holds Points bits for each slot up to the last in use.
	RY []bool
}

// NewPackedScan is a poll with data that covers the stations, all off.
func NewPackedScan(points int, stations []Station) PackedRequest {
	last, _ := highestSlots(stations)
	return PackedRequest{PollWithData, points, make([]bool, last*points)}
}

// Put places a station's outputs in its slots.
func (r PackedRequest) Put(s Station, outputs Image) {
	copy(r.RY[(s.Number-1)*r.Points:], outputs.Bits)
}

// Share takes a station's outputs from its slots, if the field reaches that far.
func (r PackedRequest) Share(s Station) (Image, bool) {
	if r.Points != s.Points || len(r.RY) < s.LastSlot()*r.Points {
		return Image{}, false
	}
	return Image{Bits: r.RY[(s.Number-1)*r.Points : s.LastSlot()*r.Points]}, true
}

// Encode gives the frame's fields, without check sequence.
func (r PackedRequest) Encode() []byte {
	if r.Type != PollWithData {
		return []byte{byte(r.Type), byte(r.Points)}
	}
	return append([]byte{byte(r.Type), byte(r.Points), byte(len(r.RY) / r.Points)}, PackBits(r.RY)...)
}

// DecodePackedRequest reads the fields of a frame from a packed master.
func DecodePackedRequest(fields []byte) (PackedRequest, error) {
	if len(fields) < 2 {
		return PackedRequest{}, badFrame("%d octets", len(fields))
	}
	r := PackedRequest{Type: FrameType(fields[0]), Points: int(fields[1])}
	pointMode := r.Points == 4 || r.Points == 8 || r.Points == 16
	switch {
	case len(fields) == 2 && (r.Type == BaudSync && r.Points == 0 || r.Type == PollTest && pointMode):
		return r, nil
	case len(fields) > 2 && r.Type == PollWithData && pointMode && fields[2] <= MaxSlots:
		if bits := int(fields[2]) * r.Points; len(fields[3:]) == (bits+7)/8 {
			r.RY = UnpackBits(fields[3:])[:bits]
			return r, nil
		}
	}
	return PackedRequest{}, badFrame("packed %s of %d octets in point mode %d", r.Type, len(fields), r.Points)
}

// PackedResponse is a frame from a packed slave. Only UnitFault and NoRefresh
// of its status travel.
type PackedResponse struct {
	Station int
	Status  SlaveStatus
	Data    []byte
}

// PackedTestResponse answers a poll test with the slots and the points that are wired.
func PackedTestResponse(s Station, status SlaveStatus, inputs, outputs int) PackedResponse {
	return PackedResponse{s.Number, status, []byte{byte(s.Slots), byte(inputs), byte(outputs)}}
}

// Encode gives the frame's fields, without check sequence.
func (r PackedResponse) Encode() []byte {
	var status byte
	if r.Status&(UnitFault|FuseBlown|WatchdogFault) != 0 {
		status |= packedFault
	}
	if r.Status&NoRefresh != 0 {
		status |= packedNoRefresh
	}
	return append([]byte{byte(r.Station), status}, r.Data...)
}

// DecodePackedResponse reads the fields of a frame from a packed slave.
func DecodePackedResponse(fields []byte) (PackedResponse, error) {
	if len(fields) < 3 || fields[0] < 1 || fields[0] > MaxSlots {
		return PackedResponse{}, badFrame("no packed response from a station in 1 to %d", MaxSlots)
	}
	r := PackedResponse{Station: int(fields[0]), Data: fields[2:]}
	if fields[1]&packedFault != 0 {
		r.Status |= UnitFault
	}
	if fields[1]&packedNoRefresh != 0 {
		r.Status |= NoRefresh
	}
	return r, nil
}

// Cyclic reads a poll response from a station of known size.
func (r PackedResponse) Cyclic(s Station) (Image, error) {
	if len(r.Data) != (s.Bits()+7)/8 {
		return Image{}, badFrame("%d octets do not fit station %s", len(r.Data), s)
	}
	return Image{Bits: UnpackBits(r.Data)[:s.Bits()]}, nil
}

// Test reads a test response. The station is as it describes itself, unchecked.
func (r PackedResponse) Test(points int) (Station, error) {
	if len(r.Data) != 3 {
		return Station{}, badFrame("packed test response with %d octets of data", len(r.Data))
	}
	return Station{Number: r.Station, Slots: int(r.Data[0]), Points: points}, nil
}

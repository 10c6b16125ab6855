package type18wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	octets, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return octets
}

func same(t *testing.T, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func randomImage(r *rand.Rand, s Station) Image {
	im := s.NewImage()
	for i := range im.Bits {
		im.Bits[i] = r.IntN(2) == 1
	}
	for i := range im.Words {
		im.Words[i] = uint16(r.Uint32())
	}
	return im
}

func TestCRCCheckValue(t *testing.T) {
	same(t, uint16(0x906E), CRC([]byte("123456789")))
}

func TestFrameVectors(t *testing.T) {
	for text, request := range map[string]Request{
		"FE 02 4D CA": {Type: Poll, Station: 2},
		"FA 01 B6 9F": {Type: EndOfCycle, Station: 1},
	} {
		same(t, unhex(t, text), Seal(request.Encode()))
		fields, err := Unseal(unhex(t, text))
		got, err2 := DecodeRequest(fields)
		same(t, nil, errors.Join(err, err2))
		same(t, request, got)
	}
	station := Station{Number: 2, Slots: 1}
	inputs := station.NewImage()
	inputs.Bits[0] = true
	frame := unhex(t, "02 FE 00 20 01 00 00 00 46 E5")
	same(t, frame, Seal(PollResponse(station, Poll, 0, inputs, nil).Encode()))
	response, err := DecodeResponse(frame[:8])
	got, _, err2 := response.Cyclic(station)
	same(t, nil, errors.Join(err, err2))
	same(t, inputs, got)
}

func TestBitsOnTheLine(t *testing.T) {
	// FE 02 4D CA from bit 0 up, with a 0 stuffed after the fifth 1 of FE.
	const frame = "011111" + "0" + "11" + "01000000" + "10110010" + "01010011"
	for class, flags := range map[Class]string{Polled: strings.Repeat("01111110", 3), Packed: "01111110"} {
		var want []bool
		level := false
		for _, bit := range flags + frame + flags {
			if bit == '0' {
				level = !level
			}
			want = append(want, level)
		}
		same(t, want, Modulate(class, []byte{0xFE, 0x02}))
	}
}

func TestFramesSurviveTheLineAndDamageIsNeverMisread(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 8))
	for range 200 {
		fields := make([]byte, 2+r.IntN(20))
		for i := range fields {
			fields[i] = []byte{0xFF, flag, byte(r.Uint32())}[r.IntN(3)]
		}
		levels := Modulate(Class(r.IntN(2)), fields)
		got, err := Demodulate(levels)
		same(t, nil, err)
		same(t, fields, got)
		for i := range levels {
			levels[i] = !levels[i]
			if got, err := Demodulate(levels); err == nil && !bytes.Equal(got, fields) {
				t.Fatalf("% X with level %d flipped reads as % X", fields, i, got)
			}
			levels[i] = !levels[i]
		}
	}
}

func TestSevenOnesAbortAFrame(t *testing.T) {
	levels := Modulate(Polled, make([]byte, 8))
	levels = slices.Insert(levels, 40, slices.Repeat(levels[39:40], 7)...)
	if _, err := Demodulate(levels); !errors.Is(err, ErrBadFrame) || !strings.Contains(err.Error(), "aborted") {
		t.Fatal(err)
	}
}

func TestLongestFrameIs930Octets(t *testing.T) {
	scan := NewScan(MasterRunning, []Station{{Number: 64, Level: LevelC, Slots: 1}})
	scan.Acyclic = &Segments(Message{Words: make([]uint16, MaxMessageWords)}, 1, 0, 64)[0]
	same(t, 930, len(Seal(scan.Encode()))+2*polledFlags)
	same(t, byte(0x88), scan.Encode()[3])
	got, err := DecodeRequest(scan.Encode())
	same(t, nil, err)
	same(t, scan, got)
	worst := LineMessage{SignalBurst, Burst{Rate10M, 5, Modulate(Polled, bytes.Repeat([]byte{0xFF}, 922))}}
	message, err := DecodeLineMessage(worst.Encode())
	same(t, nil, err)
	same(t, worst, message)
	if _, err := Demodulate(Modulate(Polled, make([]byte, 923))); err == nil {
		t.Error("a longer frame was taken")
	}
}

func TestSlotLayout(t *testing.T) {
	s := Station{Number: 9, Level: LevelB, Slots: 1}
	outputs := s.NewImage()
	outputs.Bits[9], outputs.Words[1] = true, 0x1234
	scan := NewScan(0, []Station{s, {Number: 17, Slots: 1}})
	scan.Put(s, outputs)
	fields := scan.Encode()
	same(t, unhex(t, "FF 01 00 23"), fields[:4])
	same(t, unhex(t, "00 02 00 00"), fields[4+32:][:4])
	same(t, unhex(t, "00 00 34 12"), fields[4+96+64:][:4])
	got, _ := scan.Share(s)
	same(t, outputs, got)
	if _, ok := scan.Share(Station{Number: 17, Level: LevelB, Slots: 1}); ok {
		t.Error("words past the field were shared out")
	}
}

func TestIdentityLayout(t *testing.T) {
	s, id := Station{Number: 5, Level: LevelC, Slots: 3, Multiplier: 4}, Identity{0x1234, 0x56, 7}
	response := TestResponse(s, PollTest, FuseBlown, id, TestPattern)
	same(t, unhex(t, "05 FC 01 A0 34 12 02 02 56 47 55 AA 0F F0"), response.Encode())
	gotStation, gotID, echo, err := response.Test()
	same(t, []any{s, id, TestPattern, nil}, []any{gotStation, gotID, echo, err})
}

func TestPackedFrames(t *testing.T) {
	s := Station{Number: 2, Slots: 2, Points: 4}
	image := Image{Bits: UnpackBits([]byte{0x81})}
	scan := NewPackedScan(4, []Station{s})
	scan.Put(s, image)
	for text, request := range map[string]PackedRequest{
		"F0 00": {Type: BaudSync}, "FC 10": {Type: PollTest, Points: 16}, "FF 04 03 10 08": scan,
	} {
		same(t, unhex(t, text), request.Encode())
		got, err := DecodePackedRequest(unhex(t, text))
		same(t, nil, err)
		same(t, request, got)
	}
	same(t, unhex(t, "02 03 02 08 00"), PackedTestResponse(s, UnitFault|NoRefresh, 8, 0).Encode())
	response, err := DecodePackedResponse(unhex(t, "02 01 81"))
	got, err2 := response.Cyclic(s)
	same(t, []any{nil, UnitFault, image}, []any{errors.Join(err, err2), response.Status, got})
}

func TestExtendedCyclicNeedsAnUnbrokenCountdown(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 8))
	for slots := 1; slots <= 4; slots++ {
		for _, m := range []int{2, 4, 8} {
			s := Station{Number: 1, Level: LevelB, Slots: slots, Multiplier: m}
			first, second := randomImage(r, s), randomImage(r, s)
			shares := Spread(s, first)
			same(t, []byte{byte(m - 1), 0}, PackBits(shares[0].Bits[32*slots-16:]))
			for lost := range m {
				var g Gatherer
				var got []Image
				for _, share := range slices.Concat(shares[:lost], shares[lost+1:], Spread(s, second)) {
					if whole, ok := g.Add(s, share); ok {
						got = append(got, whole)
					}
				}
				same(t, []Image{second}, got)
			}
		}
	}
}

func TestTransientSegments(t *testing.T) {
	short := Segments(Message{Command: ReadWords, Address: 0x0102, Count: 3}, 9, 0, 5)
	same(t, unhex(t, "0B 09 80 05 00 00 01 00 02 01 03 00"), short[0].encode())

	long := Message{Command: WriteWords, Reply: true, Address: 1, Count: MaxMessageWords, Words: slices.Repeat([]uint16{0xBEEF}, MaxMessageWords)}
	same(t, 960, len(long.Encode()))
	for source, want := range map[int][2]int{0: {7, 150}, 5: {35, 34}} {
		segments := Segments(long, 1, source, 5-source)
		same(t, want, [2]int{len(segments), len(segments[0].encode())})
		var r Reassembler
		var got []Message
		for _, s := range slices.Concat(segments[:2], segments[3:], segments) {
			if m, ok := r.Add(s); ok {
				got = append(got, m)
			}
		}
		same(t, []Message{long}, got)
	}
}

func TestProcedures(t *testing.T) {
	link := Released
	for _, event := range []Event{Establish, Silence, Tested, Suspend, Resume, Silence, Tested, Release, StandBy} {
		same(t, nil, MasterProcedure.Fire(&link, event))
	}
	if MasterProcedure.Step(&link, Silence) || link != AwaitingMaster {
		t.Errorf("a standby master that heard no master went on to %s", link)
	}
	station := Suspended
	if StationProcedure.Step(&station, Matched) {
		t.Error("a test poll ended a suspension")
	}
	same(t, "establish is not possible while waiting for a master", MasterProcedure.Fire(&link, Establish).Error())
}

func FuzzDecoders(f *testing.F) {
	for _, seed := range []string{"FE 02", "FF 01 00 00 05 01 80 01 00 00", "02 FE 00 20 01 00 00 00", "FF 04 03 10 08"} {
		f.Add(unhex(f, seed))
		f.Add(LineMessage{SignalBurst, Burst{Rate: Rate10M, Levels: Modulate(Polled, unhex(f, seed))}}.Encode())
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		s := Station{Number: 2, Level: LevelC, Slots: 1}
		if r, err := DecodeRequest(octets); err == nil {
			r.Share(s)
			again, _ := DecodeRequest(r.Encode())
			same(t, r, again)
		}
		if r, err := DecodeResponse(octets); err == nil {
			_, _, _ = r.Cyclic(s)
			_, _, _, _ = r.Test()
			same(t, octets, r.Encode())
		}
		if r, err := DecodePackedRequest(octets); err == nil {
			r.Share(Station{Number: 2, Slots: 1, Points: 4})
		}
		if m, err := DecodeMessage(octets); err == nil {
			same(t, octets, m.Encode())
		}
		if m, err := DecodeLineMessage(octets); err == nil {
			_, _ = Demodulate(m.Levels)
		}
		_, _ = DecodePackedResponse(octets)
		if advance, _, _ := SplitLine(octets, false); advance > len(octets) {
			t.Errorf("SplitLine takes %d of %d octets", advance, len(octets))
		}
		_, _ = ParseStations(string(octets), 0)
		_, _ = ParseRate(string(octets))
		ParsePoint(string(octets))
	})
}

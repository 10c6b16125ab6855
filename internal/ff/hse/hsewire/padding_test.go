package hsewire

import (
	"bytes"
	"encoding/hex"
	"testing"
)

// readResponse has an invoke id, and is written out by hand so that it owes nothing to the encoder.
func readResponse(padLength byte, bodyAndPadding string) []byte {
	body, _ := hex.DecodeString(bodyAndPadding)
	header := []byte{1, 0x40 | padLength, 0x0D, 0x82, 0, 1, 0, 1, 0, 0, 0, byte(HeaderSize + len(body) + 4)}
	return append(append(header, body...), 0, 0, 0, 9)
}

func TestAValueOfKnownSizeIsFoundUnderEveryReadingOfThePadLength(t *testing.T) {
	for _, c := range []struct {
		name       string
		padLength  byte
		sent, want string
	}{
		{"counted", 2, "12340000", "1234"},
		{"counted, three", 3, "12000000", "12"},
		{"counted, not zero", 3, "12aaaaaa", "12"},
		{"boundary 4", 3, "12340000", "1234"},
		{"boundary 4, ending in zero", 3, "12000000", "1200"},
		{"boundary 4, all zero", 3, "00000000", "00000000"},
		{"boundary 4, no padding", 3, "42910000", "42910000"},
		{"boundary 8", 7, "8042910000000000", "8042910000"},
		{"boundary 8, shorter than that", 7, "01000000", "0100"},
	} {
		for _, decoder := range []*Decoder{NewDecoder(PadUnknown), NewDecoder(PadAligned)} {
			if c.name == "counted, not zero" && decoder.given == PadAligned {
				continue
			}
			want, _ := hex.DecodeString(c.want)
			m, _, err := decoder.Decode(readResponse(c.padLength, c.sent))
			if err != nil {
				t.Fatalf("%s: %v", c.name, err)
			}
			if got := m.Doubt.Fit(m.Body.(*Data).Data, func(b []byte) bool { return len(b) == len(want) }); !bytes.Equal(got, want) || m.InvokeID != 9 {
				t.Errorf("%s: got %x", c.name, got)
			}
		}
	}
}

func TestOnceTheReadingIsKnownAValueOfAnotherSizeIsNotMadeToFit(t *testing.T) {
	oneOctet := func(b []byte) bool { return len(b) == 1 }
	aligned := NewDecoder(PadUnknown)
	idle, _ := hex.DecodeString("01430583000000000000001000000009")
	if _, _, err := aligned.Decode(idle); err != nil || aligned.Padding() != PadAligned {
		t.Fatalf("an Idle response with pad length 3 and no padding gave %v, %v", aligned.Padding(), err)
	}
	if m, _, _ := aligned.Decode(readResponse(3, "12345678")); len(m.Doubt.Fit(m.Body.(*Data).Data, oneOctet)) != 4 {
		t.Error("octets that are not zero were taken for padding")
	}
	counted := NewDecoder(PadUnknown)
	_, _, _ = counted.Decode(readResponse(1, "12345600"))
	if m, _, _ := counted.Decode(readResponse(3, "12000000")); !m.Doubt.IsZero() || !oneOctet(m.Body.(*Data).Data) {
		t.Errorf("a count leaves %+v in doubt", m.Doubt)
	}
}

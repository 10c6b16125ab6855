package h1wire

import (
	"bytes"
	"errors"
)

// maxDelimited is the longest frame with every octet escaped, between its delimiters.
const maxDelimited = 2*(1+8+MaxData+2) + 2

// Append adds frames to a stream, each between delimiters.
func Append(stream []byte, frames ...Frame) []byte {
	for _, f := range frames {
		stream = append(stream, startOctet)
		for _, octet := range f.Encode() {
			if octet == startOctet || octet == endOctet || octet == escapeOctet {
				stream, octet = append(stream, escapeOctet), octet^escapeMask
			}
			stream = append(stream, octet)
		}
		stream = append(stream, endOctet)
	}
	return stream
}

// Split is a bufio.SplitFunc for delimited frames. It skips noise, and a frame
// that is cut short or endless, so a fault costs no more than the frame it hits.
func Split(data []byte, _ bool) (advance int, delimited []byte, err error) {
	start := -1
	for i, octet := range data {
		switch {
		case octet == startOctet:
			start = i
		case start >= 0 && i-start >= maxDelimited:
			start = -1
		case start >= 0 && octet == endOctet:
			return i + 1, data[start : i+1], nil
		}
	}
	if start < 0 {
		return len(data), nil, nil
	}
	return start, nil, nil
}

// Delimited tells a piece of a stream from a bare frame, which never starts like one.
func Delimited(octets []byte) bool { return len(octets) > 0 && octets[0] == startOctet }

// DecodeDelimited reads one frame as Split returns it.
func DecodeDelimited(delimited []byte) (Frame, error) {
	body, closed := bytes.CutSuffix(delimited, []byte{endOctet})
	if !closed || !Delimited(body) {
		return Frame{}, errors.New("the frame lacks a delimiter")
	}
	octets := make([]byte, 0, len(body))
	for i := 1; i < len(body); i++ {
		octet := body[i]
		if octet == escapeOctet && i+1 < len(body) {
			i++
			octet = body[i] ^ escapeMask
		}
		octets = append(octets, octet)
	}
	return DecodeFrame(octets)
}

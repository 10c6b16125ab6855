package commdtm

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"time"
)

// maxFrame bounds what a stream holds back while it waits for the end of a frame.
const maxFrame = 1 << 20

// readStream fills the inbox from a connection or a port until that fails.
func (in *inbox) readStream(r io.Reader, name string, peer netip.AddrPort, target Target) error {
	deliver := func(frame []byte) { in.put(Packet{Data: bytes.Clone(frame), Peer: peer}) }
	buffer := make([]byte, 1<<16)
	var pending []byte
	for {
		waitingSince := time.Now()
		n, err := r.Read(buffer)
		if len(pending) > 0 && target.Gap > 0 && time.Since(waitingSince) > target.Gap {
			deliver(pending)
			pending = pending[:0]
		}
		pending = append(pending, buffer[:n]...)
		used, splitErr := splitFrames(pending, target, deliver)
		pending = append(pending[:0], pending[used:]...)
		target.drops.setUnfinished(len(pending))
		switch {
		case splitErr != nil:
			return ErrWrongDataType.errorf("%s: %w", name, splitErr)
		case len(pending) > maxFrame:
			return ErrWrongDataType.errorf("%s: a frame is longer than %d octets", name, maxFrame)
		case errors.Is(err, io.EOF):
			return ErrTerminated.errorf("%s has closed the connection", name)
		case err != nil:
			return ErrReceiveFailed.errorf("%s: %w", name, err)
		}
	}
}

// splitFrames delivers every whole frame, and returns how much of data is done with.
func splitFrames(data []byte, target Target, deliver func([]byte)) (used int, err error) {
	for used < len(data) {
		advance, frame := len(data), data
		if target.Split != nil {
			if advance, frame, err = target.Split(data[used:], false); err != nil {
				return used, err
			}
		}
		if advance < 0 || advance > len(data)-used {
			return used, errors.New("the split function went outside its data")
		}
		if advance == 0 {
			break
		}
		if used += advance; frame != nil {
			deliver(frame)
		} else {
			target.drops.Add("it is not a frame of this protocol")
		}
	}
	return used, nil
}

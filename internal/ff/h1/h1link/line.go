package h1link

import (
	"context"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// markRepeat is the silence after which a mark is taken to be lost.
const markRepeat = 200 * time.Millisecond

// line is the conversation with the adapter. Apart from read, only the link's own goroutine uses it.
type line struct {
	life     context.Context
	port     Port
	patience time.Duration
	frames   chan h1wire.Frame
	lastMark uint16
	drops    Drops
}

func newLine(life context.Context, port Port, patience time.Duration, drops Drops) line {
	return line{life: life, port: port, patience: patience, frames: make(chan h1wire.Frame, 256), drops: drops}
}

// read drops what fails its check, as every node does.
func (l *line) read() error {
	for {
		delimited, err := l.port.Receive()
		if err != nil {
			return lineLost(err)
		}
		frame, err := h1wire.DecodeDelimited(delimited)
		if err != nil {
			l.drops.Add(err.Error())
			continue
		}
		select {
		case l.frames <- frame:
		case <-l.life.Done():
			return context.Cause(l.life)
		}
	}
}

func lineLost(err error) error {
	return fault.New(fault.NoConnection, "the H1 line is lost: %s", err.Error())
}

func (l *line) send(frames ...h1wire.Frame) error {
	ctx, cancel := context.WithTimeout(l.life, l.patience)
	defer cancel()
	if err := l.port.Send(ctx, h1wire.Append(nil, frames...)); err != nil {
		return lineLost(err)
	}
	return nil
}

func (l *line) newMark() h1wire.Mark {
	l.lastMark++
	return h1wire.Mark{Number: l.lastMark}
}

// hearer takes a frame, and says whether it is the one that was waited for.
type hearer func(h1wire.Frame) (done bool, err error)

// listen passes frames to hear until that is done, the time is up or interrupt fires.
func (l *line) listen(wait time.Duration, interrupt <-chan struct{}, hear hearer) (done bool, err error) {
	timer := time.NewTimer(wait)
	defer timer.Stop()
	for !done && err == nil {
		select {
		case frame := <-l.frames:
			done, err = hear(frame)
		case <-timer.C:
			return false, nil
		case <-interrupt:
			return false, nil
		case <-l.life.Done():
			return false, context.Cause(l.life)
		}
	}
	return done, err
}

// exchange sends frames, and hears all that they give rise to. It tells whether another node is the scheduler.
func (l *line) exchange(frames []h1wire.Frame, hear func(h1wire.Frame) error) (scheduled bool, err error) {
	mark, extensions, dropped := l.newMark(), len(frames), l.drops.Watch()
	// Counting tries, not time, forgives a host that was itself held up.
	for tries := time.Duration(0); tries < l.patience/markRepeat; tries++ {
		if err := l.send(append(frames, mark.Frame())...); err != nil {
			return false, err
		}
		frames = nil
		done, err := l.listen(markRepeat, nil, func(f h1wire.Frame) (bool, error) {
			if f.Control.Kind() == h1wire.KindMark && f.Mark().Number == mark.Number {
				scheduled = f.Mark().Scheduled
				return true, nil
			}
			if extensions > 0 {
				// A slow line may take its time over each of our frames.
				extensions, tries = extensions-1, 0
			}
			return false, hear(f)
		})
		if done || err != nil {
			return scheduled, err
		}
	}
	if why := dropped(); why != "" {
		return false, fault.New(fault.NoConnection, "no H1 line adapter has given a usable answer for %s: %s", l.patience, why)
	}
	return false, fault.New(fault.NoConnection, "no H1 line adapter has answered for %s", l.patience)
}

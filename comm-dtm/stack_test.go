package commdtm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"testing"
)

// shouting is a vendor's middle layer.
type shouting struct{ Layer }

func (s shouting) Send(ctx context.Context, packet Packet) error {
	packet.Data = bytes.ToUpper(packet.Data)
	return s.Layer.Send(ctx, packet)
}

func with(p Protocol, name string, open func(below Opener) Opener) Protocol {
	p.Layers = []LayerType{{Name: name, New: func(_ *Options, below Opener) (Opener, error) { return open(below), nil }}}
	return p
}

func TestSeveralStacksKeepTheMiddleLayers(t *testing.T) {
	datagrams, _ := server(t, UDP)
	stream, _ := server(t, TCP)
	p := with(lines, "shout", func(below Opener) Opener { return Wrap(below, func(l Layer) Layer { return shouting{l} }) })
	stack := parse(t, p, "lines[].shout[].udp[127.0.0.1]")

	send(t, open(t, stack, Target{Port: datagrams.Endpoint().Local.Port()}), "identify")
	send(t, open(t, stack, Target{Transport: TCP, Port: stream.Endpoint().Local.Port()}), "session\n")
	expect(t, datagrams, "IDENTIFY")
	expect(t, stream, "SESSION")
}

func TestFailedOpenClosesWhatWasOpened(t *testing.T) {
	_, address := server(t, UDP)
	var opened []Layer
	refusal := errors.New("no licence")
	p := with(lines, "pair", func(below Opener) Opener {
		return func(ctx context.Context, target Target) (Layer, error) {
			opened = append(opened, must(below(ctx, target))(t), must(below(ctx, target))(t))
			return nil, refusal
		}
	})
	if _, err := parse(t, p, "lines[].pair[].fault[].udp["+address+"]").Open(patient(t), Target{}); !errors.Is(err, refusal) {
		t.Fatalf("got %v", err)
	}
	for _, layer := range opened {
		if _, err := layer.Receive(patient(t)); !errors.Is(err, ErrTerminated) {
			t.Errorf("a layer beneath is still open: %v", err)
		}
	}
}

func TestKeepOpenReopensAfterALoss(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer listener.Close()
	ctx, stop := context.WithCancel(patient(t))
	var losses []error
	parse(t, lines, "lines://"+listener.Addr().String()).KeepOpen(ctx, Target{}, func(layer Layer) error {
		must(listener.Accept())(t).Close()
		_, err := layer.Receive(ctx)
		return err
	}, func(err error) {
		if losses = append(losses, err); len(losses) == 3 {
			stop()
		}
	})
	if len(losses) != 3 || Worst(losses...) != ErrTerminated {
		t.Errorf("losses: %v", losses)
	}
}

func TestWorstOutcome(t *testing.T) {
	err := errors.Join(ErrTerminated.errorf("a"), fmt.Errorf("b: %w", ErrSendFailed.errorf("c")))
	if got := Worst(nil, err, ErrNoSocket); got != ErrSendFailed || errors.Is(err, ErrReceiveFailed) {
		t.Errorf("got %v", got)
	}
	if got := Worst(nil, errors.New("other")); got != Nothing {
		t.Errorf("got %v", got)
	}
}

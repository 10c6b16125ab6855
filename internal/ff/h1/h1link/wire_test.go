package h1link

import (
	"context"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fdtframe/fdtframe/internal/ff/h1/h1wire"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// wire is an H1 line on virtual time, on which every frame takes as long as at 31.25 kbit/s.
// It shares only the codec with the simulator, and its devices do what a test tells them.
type wire struct {
	*testing.T
	sent chan transmission
	done chan struct{}

	mu        sync.Mutex
	adapters  []*adapter
	scheduler *adapter
	devices   []*device
	log       []transmission
	// mute has the adapters take frames and do nothing.
	mute bool
}

// transmission is a frame of a host.
type transmission struct {
	h1wire.Frame
	by *adapter
	at time.Time
}

// onWire runs a test in a bubble of virtual time.
func onWire(t *testing.T, test func(*wire), devices ...*device) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := &wire{T: t, sent: make(chan transmission, 4096), done: make(chan struct{}), devices: devices}
		var running sync.WaitGroup
		running.Go(w.run)
		t.Cleanup(func() {
			close(w.done)
			running.Wait()
		})
		test(w)
	})
}

// with runs change between two frames.
func (w *wire) with(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *wire) run() {
	for {
		select {
		case f := <-w.sent:
			w.carry(f)
		case <-w.done:
			return
		}
	}
}

func (w *wire) carry(f transmission) {
	kind, carried := f.Control.Kind(), false
	w.with(func() {
		scheduled := w.scheduler != nil && w.scheduler != f.by
		switch {
		case w.mute || kind == h1wire.KindCL && scheduled:
		case kind == h1wire.KindMark:
			f.by.hear(h1wire.Mark{Number: f.Mark().Number, Scheduled: scheduled}.Frame())
		case kind.Schedules() && scheduled:
			w.Errorf("a second scheduler has sent %v", kind)
		default:
			if kind.Schedules() && slices.Contains(w.adapters, f.by) {
				w.scheduler = f.by
			}
			f.at, carried = time.Now(), true
			w.log = append(w.log, f)
		}
	})
	if !carried {
		return
	}
	w.broadcast(f.by, f.Frame)
	var answers []h1wire.Frame
	w.with(func() {
		for _, d := range w.devices {
			answers = append(answers, d.hear(f.Frame)...)
		}
	})
	for _, answer := range answers {
		w.broadcast(nil, answer)
	}
	if len(answers) == 0 && (kind == h1wire.KindPN || kind == h1wire.KindPT) {
		time.Sleep(h1wire.ResponseWindow)
	}
}

func (w *wire) broadcast(from *adapter, f h1wire.Frame) {
	time.Sleep(f.Duration())
	w.with(func() {
		for _, a := range w.adapters {
			if a != from {
				a.hear(f)
			}
		}
	})
}

// frames returns what the hosts have sent of one kind.
func (w *wire) frames(kind h1wire.Kind) (found []transmission) {
	w.with(func() {
		found = slices.DeleteFunc(slices.Clone(w.log), func(f transmission) bool { return f.Control.Kind() != kind })
	})
	return found
}

func (w *wire) forget() { w.with(func() { w.log = nil }) }

// heard counts a device's messages of one service.
func (w *wire) heard(d *device, service h1wire.Service) (count int) {
	w.with(func() { count = d.heard[service] })
	return count
}

// adapter is a host's Port.
type adapter struct {
	wire     *wire
	received chan []byte
	closed   chan struct{}
	once     sync.Once
}

func (w *wire) plug() *adapter {
	a := &adapter{wire: w, received: make(chan []byte, 4096), closed: make(chan struct{})}
	w.with(func() { w.adapters = append(w.adapters, a) })
	return a
}

func (a *adapter) hear(f h1wire.Frame) {
	select {
	case a.received <- h1wire.Append(nil, f):
	default:
	}
}

func (a *adapter) Send(_ context.Context, frames []byte) error {
	for len(frames) > 0 {
		advance, delimited, _ := h1wire.Split(frames, false)
		f, err := h1wire.DecodeDelimited(delimited)
		if err != nil {
			return err
		}
		a.wire.sent <- transmission{Frame: f, by: a}
		frames = frames[advance:]
	}
	return nil
}

func (a *adapter) Receive() ([]byte, error) {
	select {
	case delimited := <-a.received:
		return delimited, nil
	case <-a.closed:
		return nil, io.EOF
	}
}

func (a *adapter) Close() error {
	a.once.Do(func() {
		close(a.closed)
		a.wire.with(func() {
			a.wire.adapters = slices.DeleteFunc(a.wire.adapters, func(other *adapter) bool { return other == a })
			if a.wire.scheduler == a {
				a.wire.scheduler = nil
			}
		})
	})
	return nil
}

func (w *wire) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *wire) tryJoin(config Config) (*Link, error) {
	l, err := Open(w.Context(), w.plug(), config)
	if err == nil {
		w.Cleanup(l.Close)
	}
	return l, err
}

// join returns a host that has the live list.
func (w *wire) join(config Config) *Link {
	w.Helper()
	l, err := w.tryJoin(config)
	w.must(err)
	w.live(l)
	return l
}

func (w *wire) live(l *Link) []uint8 {
	w.Helper()
	nodes, err := l.Live(w.Context())
	w.must(err)
	return nodes
}

func (w *wire) connect(l *Link, d *device) *VCR {
	w.Helper()
	v, err := l.Connect(w.Context(), d.node, serverSelector)
	w.must(err)
	return v
}

const (
	serverSelector    = 0x30
	publisherSelector = 0x40
	publishedIndex    = 500
	missingIndex      = 999
)

// device is guarded by its wire's lock.
type device struct {
	node    uint8
	id, tag string
	// absent has it hear nothing at all, and stuck keeps it at its address though it accepts another.
	absent, stuck bool
	// ignoreTokens and loseAnswers count down.
	ignoreTokens, loseAnswers int
	// echo sends each answer to the request before once more, ahead of the right one.
	echo bool

	heard    map[h1wire.Service]int
	client   h1wire.Address
	outbox   []h1wire.Frame
	previous []h1wire.Frame
	moveTo   uint8
	// crowded says that a request came while the answer to another was waiting.
	crowded bool
}

func newDevice(node uint8, tag string) *device {
	return &device{node: node, id: "ID-" + tag, tag: tag, heard: map[h1wire.Service]int{}}
}

// hear returns what the device sends at once.
func (d *device) hear(f h1wire.Frame) []h1wire.Frame {
	switch kind := f.Control.Kind(); {
	case d.absent:
	case kind == h1wire.KindPN && f.Node() == d.node:
		return []h1wire.Frame{h1wire.ProbeReplyFrame(d.node, 1)}
	case kind == h1wire.KindPT && f.Node() == d.node:
		return d.useToken()
	case kind == h1wire.KindCD && f.To == h1wire.Address{Node: d.node, Selector: publisherSelector}:
		report, _ := h1wire.Frame{Control: h1wire.Publish, From: f.To}.Carrying(h1wire.Message{
			Service: h1wire.InformationReport, Role: h1wire.Unconfirmed, Index: publishedIndex,
		})
		return []h1wire.Frame{report}
	case f.CarriesMessage() && (f.To.Node == d.node || f.To == h1wire.AllSM):
		if m, err := h1wire.DecodeMessage(f.Data); err == nil {
			d.serve(f, m)
		}
	}
	return nil
}

func (d *device) useToken() []h1wire.Frame {
	if d.ignoreTokens > 0 {
		d.ignoreTokens--
		return nil
	}
	frames := append(d.outbox, h1wire.Frame{Control: h1wire.ReturnToken})
	d.outbox = nil
	if d.moveTo != 0 && !d.stuck {
		d.node, d.moveTo = d.moveTo, 0
	}
	return frames
}

// serve answers a read with its index.
func (d *device) serve(f h1wire.Frame, m h1wire.Message) {
	d.heard[m.Service]++
	if m.Role != h1wire.Request || f.To == h1wire.AllSM && m.Tag != d.tag {
		return
	}
	d.crowded = d.crowded || len(d.outbox) > 0
	response := h1wire.Message{
		Service: m.Service, Role: h1wire.Response, Invoke: m.Invoke, Data: []byte{byte(m.Index)}, Tag: d.tag, DeviceID: d.id, ODVersion: 7,
	}
	switch {
	case m.Service == h1wire.Initiate:
		d.client = f.From
	case m.Service == h1wire.SetAddress:
		d.moveTo = m.Node
	case m.Service == h1wire.SetTag:
		d.tag = m.Tag
	case m.Index == missingIndex:
		response.Role, response.Error = h1wire.Failure, *ff.ErrNoSuchObject
	}
	if d.loseAnswers > 0 {
		d.loseAnswers--
		return
	}
	answer, _ := h1wire.Frame{Control: h1wire.Transfer, To: f.From, From: h1wire.Address{Node: d.node, Selector: f.To.Selector}}.Carrying(response)
	if d.echo {
		d.outbox = append(d.outbox, d.previous...)
	}
	d.outbox, d.previous = append(d.outbox, answer), []h1wire.Frame{answer}
}

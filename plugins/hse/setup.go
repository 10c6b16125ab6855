package hse

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/ffsubscribe"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hseclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

const (
	// undoTime bounds the removal of a set-up that failed half-way.
	undoTime = 30 * time.Second
	// keepAlivesPerCheck spaces the checks of a borrowed set-up, which cost bus time.
	keepAlivesPerCheck = 5
)

// reporting is what subscriptions have set up in one HSE device and the H1 devices behind it.
type reporting struct {
	fanout dtm.Fanout[object]

	mu    sync.Mutex
	books map[hsewire.Address]*book
}

// book is one device's ledger. Whoever needs an H1 device's and the HSE device's locks them in that order.
type book struct {
	sync.Mutex
	ledger ffsubscribe.Ledger
	// endpoint is the index of the session endpoint that was last written for session.
	endpoint uint32
	session  *hseclient.Session
}

func (r *reporting) book(node hsewire.Address) *book {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.books == nil {
		r.books = map[hsewire.Address]*book{}
	}
	if r.books[node] == nil {
		r.books[node] = &book{}
	}
	return r.books[node]
}

// share is one subscription's part in one device.
type share struct {
	*book
	*dictionary
	claim *ffsubscribe.Claim
}

func (d *device) share(tag string, node hsewire.Address) *share {
	book := d.reports.book(node)
	return &share{book, &dictionary{device: d, sessionTag: tag, node: node}, book.ledger.Claim()}
}

func (s *share) release(ctx context.Context) error {
	s.Lock()
	defer s.Unlock()
	defer s.hangUp(ffsubscribe.Management, ffsubscribe.Blocks)
	return s.claim.Release(ctx, s.dictionary)
}

// subscription is one object being reported.
type subscription struct {
	subscribeSpec
	feed *dtm.Feed
	// hse is the share in the HSE device, and source that in the device with the object: the same for a local one.
	hse, source *share
	// session is where the reports arrive.
	session *hseclient.Session
	stops   []func()
}

// subscribe sets the devices up as Annex A says, and returns what takes that down again.
func (d *device) subscribe(ctx context.Context, tag string, w subscribeSpec, feed *dtm.Feed) (func(context.Context) error, error) {
	s := &subscription{subscribeSpec: w, feed: feed, hse: d.share(tag, hsewire.DeviceAddress)}
	if s.source = s.hse; w.node != hsewire.DeviceAddress {
		s.source = d.share(tag, w.node)
	}
	if err := s.start(ctx); err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), undoTime)
		defer cancel()
		if undoErr := s.stop(ctx); undoErr != nil {
			d.bus.Env().Logger().Warn("a failed subscription is not fully undone", "error", undoErr)
		}
		return nil, err
	}
	return s.stop, nil
}

func (s *subscription) start(ctx context.Context) error {
	// This connection stays open: it holds the session, and its end tells that the device has gone.
	blocks, err := s.source.vcr(ctx, ffsubscribe.Blocks)
	if err != nil {
		return err
	}
	s.session = blocks.Session()
	if s.source == s.hse {
		err = s.setUpLocal(ctx)
	} else {
		err = s.setUpH1(ctx)
	}
	if err != nil {
		return err
	}
	s.hse.hangUp(ffsubscribe.Management)
	s.source.hangUp(ffsubscribe.Management)
	stop := context.AfterFunc(blocks.Context(), func() { s.feed.Abort(context.Cause(blocks.Context()), nil) })
	s.stops = append(s.stops, func() { stop() })
	if s.source.claim.Borrows() {
		ctx, cancel := context.WithCancel(blocks.Context())
		var guarding sync.WaitGroup
		guarding.Go(func() { s.guard(ctx) })
		s.stops = append(s.stops, cancel, guarding.Wait)
	}
	return nil
}

// guard ends the subscription when another host removes what it reuses, which would otherwise just fall silent.
func (s *subscription) guard(ctx context.Context) {
	ticker := time.NewTicker(keepAlivesPerCheck * cmp.Or(s.hse.device.bus.config.KeepAlive, hseclient.DefaultKeepAlive))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := s.source.claim.Verify(ctx, s.source); errors.Is(err, fault.Conflict) {
			s.feed.Abort(err, nil)
			return
		}
	}
}

func (s *subscription) setUpH1(ctx context.Context) error {
	request := s.request
	if err := request.Complete(ctx, s.source); err != nil {
		return err
	}
	request.Prepare = func(ctx context.Context, source ffod.VCR) error {
		s.hse.Lock()
		defer s.hse.Unlock()
		_, err := s.forward(ctx, s.node|hsewire.Address(uint8(source.LocalAddress)))
		return err
	}
	s.source.Lock()
	defer s.source.Unlock()
	return ffsubscribe.H1(ctx, s.source, s.source.claim, request)
}

func (s *subscription) setUpLocal(ctx context.Context) (err error) {
	request := s.request.Request
	if request.Links.Count == 0 {
		if request.Links, err = ffsubscribe.FindLinks(ctx, s.hse); err != nil {
			return err
		}
	}
	s.hse.Lock()
	defer s.hse.Unlock()
	return ffsubscribe.Link(ctx, s.hse, s.hse.claim, request, localVCRs{s})
}

// stop works from the source outward. Whatever cannot be removed now goes with the device's next subscription.
func (s *subscription) stop(ctx context.Context) error {
	for _, stop := range s.stops {
		stop()
	}
	// The session must outlast the source's connections, or its endpoint would be left to time out.
	if s.session != nil && s.session.Retain() {
		defer s.session.Release()
	}
	err := s.source.release(ctx)
	if s.source != s.hse {
		err = errors.Join(err, s.hse.release(ctx))
	}
	return err
}

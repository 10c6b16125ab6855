package ffod

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/ff"
)

// dictionary is a block VFD with a directory, a run of other objects, and a resource block.
func dictionary(directory, objects, count, resource uint32, reads *int) ReadFunc {
	return func(index uint32) ([]byte, error) {
		*reads++
		switch {
		case index == directory:
			return FBDirectory{Resources: []Range{{resource, 42}}}.Encode()[0], nil
		case index == resource:
			return Block{Profile: 0x0133}.Encode(), nil
		case Range{objects, count}.Contains(index), Range{resource, 42}.Contains(index):
			return make([]byte, 8), nil
		}
		return nil, ff.ErrNoSuchObject
	}
}

func TestSearchFindsAnyDirectoryBelowAThousandAndRoundOnesAbove(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for directory := uint32(100); directory < 1000; directory++ {
		objects := directory + 1 + random.Uint32N(60)
		finder := NewFBFinder(dictionary(directory, objects, 10+random.Uint32N(30), objects+40+random.Uint32N(3000), new(int)))
		if err := finder.Search(); err != nil || finder.Index != directory {
			t.Fatalf("a directory at %d with objects from %d: %d, %v", directory, objects, finder.Index, err)
		}
	}
	for _, first := range []uint32{1000, 1500, 2350, 5000, 30_000} {
		finder := NewFBFinder(dictionary(first-2, first, 20, first+100, new(int)))
		if err := finder.Search(); err != nil {
			t.Errorf("objects from %d: %v", first, err)
		}
	}
}

func TestSearchStopsAtItsLimit(t *testing.T) {
	reads := 0
	finder := NewFBFinder(dictionary(0, 300, 20, 400, &reads))
	if err := finder.Search(); !errors.Is(err, ErrNoDirectory) || reads != MaxSearchReads {
		t.Errorf("%v after %d reads", err, reads)
	}
}

func TestTrendIsReadInEitherOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 5000 {
		want := Trend{Kind: TrendKind(random.IntN(3)), Grouped: random.IntN(2) == 0}
		statuses := []uint8{0x80, 0x80, 0xC0, 0x1C, 0x84, 0x40}
		before, after, change := statuses[random.IntN(6)], statuses[random.IntN(6)], random.IntN(2*TrendSamples)
		for i := range want.Samples {
			s := &want.Samples[i]
			if s.Status = before; i >= change {
				s.Status = after
			}
			if want.Kind == TrendFloat {
				s.Value = float32(random.IntN(400)-100) / 4
			} else {
				s.Discrete = uint16(random.IntN(3))
			}
		}
		if got, err := DecodeTrend(want.Encode()); err != nil || got != want {
			t.Fatalf("got %+v, %v, want %+v", got, err, want)
		}
	}
}

func TestOtherWidthsOfABlockObjectAndAnAlert(t *testing.T) {
	block := Block{HSE: true, Tag: "B", NextBlock: 700, ViewsIndex: 70_000, View4Count: 2}
	if got, err := DecodeBlock(slices.Delete(block.Encode(), 56, 58)); err != nil || got != block {
		t.Errorf("got %+v, %v", got, err)
	}
	alert := Alert{HSE: true, Kind: AlertDiagnostic, Subcode: 1 << 31, SourceBlock: 400, WideSource: true}
	if got, err := DecodeAlert(alert.Encode()); err != nil || got != alert || len(alert.Encode()) != 30 {
		t.Errorf("got %+v, %v", got, err)
	}
}

package item_test

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/fdtframe/fdtframe/schemas/item"
)

func TestTolerance(t *testing.T) {
	f, inf := item.Float, math.Inf(1)
	scale := func(high float64) item.Value {
		return item.Record(item.Field{Name: "EU_100", Value: f(high)}, item.Field{Name: "CURVE", Value: item.List(f(1), f(high))})
	}
	for _, test := range []struct {
		a, b  item.Value
		equal bool
	}{
		{f(72.5), f(72.50001), true},
		{f(72.5), f(72.5001), false},
		{f(-72.5), f(72.5), false},
		{f(999_999), f(1e6), false},
		{f(1e6), f(1_000_001), false},
		{f(0), f(math.Copysign(0, -1)), true},
		{f(0), item.Float32(math.Float32frombits(3)), true},
		{f(0), f(1e-30), false},
		{f(inf), f(inf), true},
		{f(inf), f(-inf), false},
		{f(inf), f(math.MaxFloat32), false},
		{f(math.NaN()), f(math.NaN()), true},
		{f(math.NaN()), f(0), false},
		{f(123_456_789), f(123_456_790), false},
		{f(0.3), f(0.30000000000000004), true},
		{item.Int(100_000_000), item.Int(100_000_001), false},
		{scale(72.5), scale(72.50001), true},
		{scale(72.5), scale(72.5001), false},
	} {
		if test.a.Equal(test.b) != test.equal || test.b.Includes(test.a) != test.equal {
			t.Errorf("%s and %s: want equal to be %t", test.a, test.b, test.equal)
		}
	}
	if scale(72.5).Identical(scale(72.50001)) || !scale(72.5).Identical(scale(72.5)) {
		t.Error("Identical has a tolerance")
	}
}

func TestSevenBitsOffIsEqualAndTheSixthDigitIsNot(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		digits, exponent := 100_000+random.IntN(900_000), "e"+strconv.Itoa(random.IntN(40)-25)
		a, _ := strconv.ParseFloat(strconv.Itoa(digits)+exponent, 32)
		next, _ := strconv.ParseFloat(strconv.Itoa(digits+1)+exponent, 32)
		written := item.Float32(float32(a))
		off := item.Float32(math.Float32frombits(math.Float32bits(float32(a)) + random.Uint32N(15) - 7))
		if !written.Equal(off) || written.Equal(item.Float32(float32(next))) {
			t.Fatalf("%s against %s and %g", written, off, next)
		}
	}
}

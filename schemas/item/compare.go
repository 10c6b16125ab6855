package item

import (
	"math"
	"slices"
)

// Tolerance is the fraction of their size by which two 32-bit floats must
// differ to be different values. A device that converts a value on its way in
// and out returns it a few bits off, 72.5 as 72.50001. A change in any of the
// first six significant digits is always a difference.
const Tolerance = 1e-6

const (
	// wideTolerance takes the place of Tolerance for a number with more digits than 32 bits hold.
	wideTolerance = 1e-14
	// smallestNormal is the least 32-bit float that is more than a few bits off zero.
	smallestNormal = 0x1p-126
)

// Equal reports whether two values are the same to a device: floats, also in
// records and lists, may differ by less than [Tolerance]. Zero, each infinity
// and NaN equal only themselves, and integers are compared exactly. The order of a
// record's members does not count.
func (v Value) Equal(other Value) bool { return v.Includes(other) && other.Includes(v) }

// Includes is like Equal, but lets a record in part leave members out.
func (v Value) Includes(part Value) bool { return v.includes(part, closeFloats) }

// Identical is like Equal with no tolerance, for telling whether a measurement has moved.
func (v Value) Identical(other Value) bool {
	return v.includes(other, sameFloats) && other.includes(v, sameFloats)
}

func (v Value) includes(part Value, same func(a, b float64) bool) bool {
	if v.kind != part.kind {
		return false
	}
	switch v.kind {
	case KindFloat:
		return same(v.Float(), part.Float())
	case KindList:
		return slices.EqualFunc(v.fields, part.fields, func(a, b Field) bool { return a.Value.includes(b.Value, same) })
	case KindRecord:
		return !slices.ContainsFunc(part.fields, func(f Field) bool {
			at := v.index(f.Name)
			return at < 0 || !v.fields[at].Value.includes(f.Value, same)
		})
	default:
		return v.number == part.number && v.text == part.text
	}
}

func sameFloats(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

func closeFloats(a, b float64) bool {
	// With an infinity or NaN on one side, neither comparison below holds.
	apart, size := math.Abs(a-b), min(math.Abs(a), math.Abs(b))
	if sameFloats(a, b) || apart < wideTolerance*size {
		return true
	}
	return apart < max(Tolerance*size, smallestNormal) && fits32Bits(a) && fits32Bits(b)
}

// fits32Bits reports whether f is a 32-bit float, or the shortest decimal of one.
func fits32Bits(f float64) bool {
	return float64(float32(f)) == f || Float32(float32(f)).Float() == f
}

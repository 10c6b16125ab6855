package dtm

import (
	"fmt"
	"math"
	"strconv"

	"github.com/fdtframe/fdtframe/internal/measure"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// Caution is a value that a plan leaves doubtful, and that the user should see to.
type Caution struct {
	Item string
	// Code is a stable word for programs, such as [UnitChanged].
	Code string
	// Text is a whole statement that names the item.
	Text string
	// Suggested is the value to write instead, in Unit, if one is known.
	Suggested Value
	Unit      string
}

// The codes of the cautions that the SDKs give.
const (
	// UnitChanged is a value that keeps its number while its unit changes.
	UnitChanged = "unit-changed"
	// OutsideScale is a limit that its value can hardly reach.
	OutsideScale = "outside-scale"
	// UnitsDiffer is a number that is passed on unconverted under another unit.
	UnitsDiffer = "units-differ"
)

// UnitChange is a plan's change of the unit in which other values are given.
type UnitChange struct {
	// From and To are symbols, such as kPa.
	From, To string
	// Difference is set for deviations and rates, to which the zero of a unit does not matter.
	Difference bool
	// OldRange and NewRange are the values at 0 and 100 % of the scale, if there is one.
	// Where the units cannot be converted, the same place on the scale is suggested.
	OldRange, NewRange [2]float64
}

// Caution says what the change makes of a number, or list of numbers, that is
// not written. changed is false if it means the same afterwards, as infinity does.
func (u UnitChange) Caution(id string, value Value) (caution Caution, changed bool) {
	if u.From == "" || u.From == u.To || !isNumeric(value) {
		return Caution{}, false
	}
	convert, convertible := measure.Converter(u.From, u.To, u.Difference)
	purpose := "to keep its meaning"
	if !convertible {
		convert, purpose = u.alongScale(), "to keep its place on the scale"
	}
	caution = Caution{Item: id, Code: UnitChanged, Unit: u.To}
	caution.Text = fmt.Sprintf("%s keeps its number, so %s %s becomes %s %s", id, value, u.From, value, u.To)
	if convert == nil {
		// Zero and infinity are what settings that are not in use hold.
		return caution, !convertValue(value, func(x float64) float64 { return 2 * x }).Equal(convertValue(value, unconverted))
	}
	caution.Suggested = convertValue(value, convert)
	caution.Text += fmt.Sprintf("; write %s %s", caution.Suggested, purpose)
	return caution, !caution.Suggested.Equal(convertValue(value, unconverted))
}

func unconverted(x float64) float64 { return x }

// alongScale maps the old range to the new, or is nil without them.
func (u UnitChange) alongScale() func(float64) float64 {
	oldSpan, newSpan := u.OldRange[1]-u.OldRange[0], u.NewRange[1]-u.NewRange[0]
	switch {
	case oldSpan == 0 || newSpan == 0:
		return nil
	case u.Difference:
		return func(x float64) float64 { return x * math.Abs(newSpan/oldSpan) }
	}
	return func(x float64) float64 { return u.NewRange[0] + (x-u.OldRange[0])/oldSpan*newSpan }
}

func isNumeric(v Value) bool {
	if list := v.List(); len(list) > 0 {
		v = list[0]
	}
	return v.Kind() == item.KindInt || v.Kind() == item.KindFloat && !math.IsNaN(v.Float())
}

// convertValue rounds to six digits, which a 32-bit float holds exactly.
func convertValue(v Value, convert func(float64) float64) Value {
	switch {
	case v.Kind() == item.KindList:
		converted := make([]Value, len(v.List()))
		for i, element := range v.List() {
			converted[i] = convertValue(element, convert)
		}
		return item.List(converted...)
	case v.Kind() == item.KindInt:
		v = item.Float(float64(v.Int()))
	case !isFinite(v.Float()):
		return v
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(convert(v.Float()), 'g', 6, 64), 64) // what was just formatted parses
	return item.Float(rounded)
}

package index

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/fdtframe/fdtframe/frame/internal/sheet"
	"github.com/fdtframe/fdtframe/internal/text/units"
)

const (
	// numberPattern takes any marks inside a number, and leaves them to sheet.DecimalMarks.
	numberPattern = `[+-]? ?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:[eE][+-]?\d+)?`
	unitPattern   = `[\pL°%"(\[℃℉].*?`
	toPattern     = `(?i:-|to|bis|a|à|~|÷|\.{2,3}|/)`
)

var (
	startsWithNumber = regexp.MustCompile(`^[+−–±-]? ?[.,]?\d`)
	numberCell       = regexp.MustCompile(`^(` + numberPattern + `) ?(` + unitPattern + `)?$`)
	// rangeCell gives the low end, its unit, the word between, the high end and its unit.
	rangeCell     = regexp.MustCompile(`^\(?(` + numberPattern + `)\)? ?(` + unitPattern + `)?? ?(` + toPattern + `) ?\(?(` + numberPattern + `)\)? ?(` + unitPattern + `)?$`)
	plusMinusCell = regexp.MustCompile(`^(?:±|\+/?-) ?([\d.,].*)$`)
	infinity      = regexp.MustCompile(`^(?i)([+-]?)(inf|infinity|∞)$`)
	numbers       = regexp.MustCompile(`\d+(?:[.,]\d+)*`)
	// moreThanUnit finds a second number, a sum or a factor in what follows a number.
	moreThanUnit = regexp.MustCompile(`[ =@x×:;(\[-]\d|^k$|^[eE]$`)

	dashes = strings.NewReplacer("\u2212", "-", "\u2013", "-", "\u2014", "-", "\u2010", "-", "\u2011", "-", "…", "...", "\u2019", "'", "\u301C", "~")
)

func plainTypography(text string) string { return dashes.Replace(width.Fold.String(text)) }

// quantity is a number with the unit that its cell or its column's title states, if any.
type quantity struct {
	number float64
	unit   string
}

// text gives the number as a plant file writes it.
func (q quantity) text() string {
	if q.number == 0 {
		return "0"
	}
	if size := math.Abs(q.number); size < 1e-6 || size >= 1e15 {
		return strconv.FormatFloat(q.number, 'g', -1, 64)
	}
	return strconv.FormatFloat(q.number, 'f', -1, 64)
}

// observeMarks lets the numbers in a cell tell the file's decimal mark.
func (im *importer) observeMarks(cell sheet.Cell) {
	if cell.Number == "" && cell.Percent == "" && strings.ContainsAny(cell.Text, ".,") {
		for _, number := range numbers.FindAllString(cell.Text, -1) {
			im.marks.Observe(number)
		}
	}
}

// unitSymbol gives the usual symbol of a known unit, and any other as it is written.
func unitSymbol(text string) string {
	text = unbracketed(text)
	if symbol, ok := units.Symbol(text); ok {
		return symbol
	}
	return text
}

// quantityOf reads a number and the unit after it. A doubt about its decimal mark is an error.
func (im *importer) quantityOf(number, unit string) (q quantity, ok bool, err error) {
	if _, known := units.Symbol(unbracketed(unit)); !known && moreThanUnit.MatchString(unit) {
		return q, false, nil
	}
	number = strings.NewReplacer("- ", "-", "+ ", "+").Replace(strings.TrimSpace(number))
	plain, err := im.marks.PlainNumber(strings.TrimSuffix(number, "."))
	if err != nil {
		return q, false, err
	}
	value, parseErr := strconv.ParseFloat(plain, 64)
	return quantity{value, unitSymbol(unit)}, parseErr == nil, nil
}

// single reads "60" or "60 kPa".
func (im *importer) single(cell sheet.Cell) (q quantity, ok bool, err error) {
	text := plainTypography(cell.Text)
	parts := numberCell.FindStringSubmatch(text)
	if stored := cmp.Or(cell.Number, cell.Percent); stored != "" {
		// The cell's format may show a unit.
		if q.number, err = strconv.ParseFloat(stored, 64); parts != nil {
			q.unit, _ = units.Symbol(parts[2])
		}
		return q, err == nil, nil
	}
	if parts == nil || rangeCell.MatchString(text) {
		return q, false, nil
	}
	return im.quantityOf(parts[1], parts[2])
}

// limit is single for an alarm, which may be infinite, or written "> 80" if it is a high one.
func (im *importer) limit(cell sheet.Cell, isHigh bool) (q quantity, ok bool, err error) {
	signs, sign := "<≤", -1
	if isHigh {
		signs, sign = ">≥", 1
	}
	if parts := infinity.FindStringSubmatch(plainTypography(cell.Text)); parts != nil {
		return quantity{number: math.Inf(sign)}, (parts[1] == "-") != isHigh, nil
	}
	if rest := strings.TrimLeft(cell.Text, signs); rest != cell.Text {
		cell.Text = strings.TrimLeft(rest, "= ")
	}
	return im.single(cell)
}

// span reads "0 to 600", "-50...150 °C" or "±25 Pa".
func (im *importer) span(cell sheet.Cell) (low, high quantity, ok bool, err error) {
	text := plainTypography(cell.Text)
	if cell.Number != "" {
		return low, high, false, nil
	}
	if parts := plusMinusCell.FindStringSubmatch(text); parts != nil {
		high, ok, err = im.single(sheet.Cell{Text: parts[1]})
		return quantity{-high.number, high.unit}, high, ok, err
	}
	// Without this, "0...10" would end in ".10".
	parts := rangeCell.FindStringSubmatch(dots.ReplaceAllString(text, " to "))
	if parts == nil {
		return low, high, false, nil
	}
	if low, ok, err = im.quantityOf(parts[1], parts[2]); !ok {
		return low, high, false, err
	}
	high, ok, err = im.quantityOf(parts[4], parts[5])
	switch between := parts[3]; {
	case between == "/" && low.number > 0: // a fraction or a date
		ok = false
	case between == "-" && high.number > 0 && high.number <= low.number: // a date, or a minus sign with nothing before it
		ok = false
	case between == "-" && strings.Contains(text, " -"+parts[4]) && !strings.HasPrefix(parts[4], " ") && low.number < -high.number:
		ok = false // "-50 -10" may end at 10 or at -10
	}
	return low, high, ok, err
}

var dots = regexp.MustCompile(` ?\.{2,} ?`)

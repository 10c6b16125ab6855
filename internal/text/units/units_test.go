package units

import "testing"

func TestSymbol(t *testing.T) {
	for text, want := range map[string]string{
		"barg": "barg", "bar(g)": "barg", "BAR G": "barg", "bar abs": "bara", "bar": "bar", "kPag": "kPag", "KPA": "kPa", "kPa (a)": "kPaa",
		"Nm3/h": "Nm³/h", "NM3/HR": "Nm³/h", "Nm³/h (1524)": "Nm³/h", "Sm^3/h": "Sm³/h", "m3/hr": "m³/h", "LPM": "L/min", "l/min": "L/min",
		"uS/cm": "µS/cm", "\u03BCS/cm": "µS/cm", "mS/cm": "mS/cm", "MΩ·cm": "MOhm-cm", "℃": "°C", "deg. C": "°C", "ºC": "°C", "DEGF": "°F",
		"mmWG": "mmH2O", "mm H₂O": "mmH2O", "in. w.c.": "inH2O", "mmHg": "mmHg", "kgf/cm2(g)": "kg/cm²g",
		"mPa": "mPa", "MPa": "MPa", "mpa": "MPa", "mW": "mW", "MW": "MW", "ms": "ms", "mS": "mS", "MBAR": "mbar",
		"Nm": "N-m", "N·m": "N-m", "uS": "µS", "µS": "µS", "us/cm": "µS/cm", "nm3/h": "Nm³/h", "Nl/min": "NL/min",
		// Each of these is another unit than the one that it looks like, or could be either of two.
		"nm": "", "NM": "", "µs": "", "us": "", "US": "", "nl/min": "",
		"mw": "", "MS": "", "mL/d": "", "mΩ·cm": "", "mPag": "", "pA": "", "nL": "", "k": "", "mbara": "", "mg/L": "", "": "", "-": "",
	} {
		if got, _ := Symbol(text); got != want {
			t.Errorf("%q is %q, want %q", text, got, want)
		}
	}
}

func TestNoSpellingNamesTwoUnits(t *testing.T) {
	for _, alike := range known() {
		for _, s := range alike {
			if got, _ := Symbol(s.text); got != s.symbol {
				t.Errorf("%q stands for %s and for %s", s.text, s.symbol, got)
			}
		}
	}
}

func TestGaugeAndAbsoluteStayApart(t *testing.T) {
	if Same("bar", "barg") || Same("barg", "bara") || Refines("barg", "bara") || Refines("bar", "barg") || Refines("kPag", "bar") {
		t.Error("two different pressures were taken for one")
	}
	if !Refines("bar(g)", "BAR") || !Refines("psia", "psi") || !Same("NTU", "ntu") {
		t.Error("one unit was taken for two")
	}
}

func TestCaseTellsUnitsApart(t *testing.T) {
	for text, symbol := range map[string]string{"nm": "N-m", "µs": "µS", "us": "µS", "nl/h": "NL/h", "pA": "Pa"} {
		if Same(text, symbol) || Same(symbol, text) || !CaseMatters(text, symbol) {
			t.Errorf("%s is taken for %s", text, symbol)
		}
	}
}

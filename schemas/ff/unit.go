package ff

import (
	"strings"

	"github.com/fdtframe/fdtframe/schemas/item"
)

// Unit is an engineering unit code.
type Unit uint16

var unitType = loadUnits()

func loadUnits() item.Type {
	t := openEnum(16)
	everyday := map[string][]string{"MPa": {"mpa", "MPA"}, "%": {"percent"}, "Ohm": {"Ω"}, "kOhm": {"kΩ"}}
	spellings := []*strings.Replacer{
		strings.NewReplacer("°", "deg", "²", "2", "³", "3"),
		strings.NewReplacer("°", "º", "²", "^2", "³", "^3"),
	}
	for _, row := range rows("units") {
		choice := item.Choice{Name: row[1], Number: int64(number(row[0])), Aliases: everyday[row[1]]}
		for _, spelling := range spellings {
			if alias := spelling.Replace(choice.Name); alias != choice.Name {
				choice.Aliases = append(choice.Aliases, alias)
			}
		}
		if row[2] == "recalled" {
			choice.Name, choice.Aliases = choice.Name+" ("+row[0]+")", append(choice.Aliases, choice.Name)
		}
		t.Choices = append(t.Choices, choice)
	}
	return t
}

// String gives the symbol, or the code if we know no symbol. A code that is
// only recalled follows its symbol, as in "barg (1590)".
func (u Unit) String() string { return unitType.Named(int64(u)).String() }

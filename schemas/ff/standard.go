package ff

import (
	"slices"
	"strconv"
	"strings"
	"sync"
)

var functionProfiles = []Block{
	{Name: "RB", Title: "Resource", Profile: 0x0133, DDItem: 0x80020AF0, Class: ResourceBlock},
	{Name: "AI", Title: "Analog input", Profile: 0x0101, DDItem: 0x800201D0},
	{Name: "AO", Title: "Analog output", Profile: 0x0102, DDItem: 0x800201F0},
	{Name: "DI", Title: "Discrete input", Profile: 0x0103, DDItem: 0x80020210},
	{Name: "DO", Title: "Discrete output", Profile: 0x0104, DDItem: 0x80020230},
	{Name: "PID", Title: "PID control", Profile: 0x0108, DDItem: 0x800202B0},
	{Name: "ISEL", Title: "Input selector", Profile: 0x0126, DDItem: 0x80028070},
	{Name: "ARTH", Title: "Arithmetic", Profile: 0x0127, DDItem: 0x80020890},
	{Name: "CHAR", Title: "Signal characterizer", Profile: 0x011D, DDItem: 0x80020750},
	{Name: "INT", Title: "Integrator", Profile: 0x0120, DDItem: 0x800207B0},
	{Name: "OS", Title: "Output splitter", Profile: 0x011C, DDItem: 0x80020730},
	{Name: "CS", Title: "Control selector", Profile: 0x010A, DDItem: 0x800202F0, ExactViews: true},
	{Name: "RA", Title: "Ratio", Profile: 0x0109, DDItem: 0x800202D0},
	{Name: "BG", Title: "Bias and gain", Profile: 0x0105, DDItem: 0x80020250},
	{Name: "ML", Title: "Manual loader", Profile: 0x0106, DDItem: 0x80020270},
	{Name: "MAI", Title: "Multiple analog input", Profile: 0x0130, DDItem: 0x800209B0},
	{Name: "MAO", Title: "Multiple analog output", Profile: 0x0131, DDItem: 0x800209D0},
	{Name: "MDI", Title: "Multiple discrete input", Profile: 0x012E, DDItem: 0x80020970},
	{Name: "MDO", Title: "Multiple discrete output", Profile: 0x012F, DDItem: 0x80020990},
}

// The profiles of the standard transducer blocks.
const (
	ProfilePressure    = 0x0115
	ProfileTemperature = 0x011A

	// Older resource blocks report this one.
	profileOriginalResource = 0x010B
)

// DiagnosticsIndex is where the field diagnostics group of a resource block
// starts, unless the vendor has put parameters before it.
const DiagnosticsIndex = 42

var accessCells = map[string]Access{
	"R": ReadOnly, "W": Writable, "ack": Writable, "AUTO": WriteAuto, "MAN": WriteMan, "OOS": WriteOOS,
}

var paramGroups = sync.OnceValue(func() map[string][]Param {
	groups := map[string][]Param{"ALL": {{Name: "BLOCK", Type: BlockHeader, Access: WriteOOS}}}
	for _, row := range rows("blocks") {
		groups[row[0]] = append(groups[row[0]], parseParam(row[1:]))
	}
	return groups
})

func parseParam(row []string) Param {
	access, link, _ := strings.Cut(row[3], " ")
	access, recalled := strings.CutSuffix(access, "?")
	storage, mark, _ := strings.Cut(row[5], " ")
	p := Param{
		Index: number(row[0]), Name: row[1], Type: withNames(must(parseType(row[2], structures)), row[8]),
		Access: accessCells[access], ModeRecalled: recalled, Calibration: mark != "", Trim: mark == "trim",
		Link:    Link(slices.Index([]string{"", "in", "out"}, link)),
		Storage: Storage(slices.Index([]string{"static", "dynamic", "mixed", "command"}, storage)),
	}
	for _, digit := range strings.Trim(row[4], "-") {
		p.Views |= 1 << (digit - '1')
	}
	if from, ok := strings.CutPrefix(row[6], "@"); ok {
		p.UnitFrom = from
	} else if row[6] != "-" {
		p.Unit = row[6]
	}
	if low, high, ok := strings.Cut(row[7], ".."); ok {
		p.Range = &Range{must(strconv.ParseFloat(low, 64)), must(strconv.ParseFloat(high, 64))}
	}
	if row[9] != "-" {
		for bit := range strings.SplitSeq(row[9], ",") {
			p.Options = append(p.Options, number(bit))
		}
	}
	return p
}

var standardBlocks = sync.OnceValue(func() []*Block {
	var all []*Block
	for _, b := range functionProfiles {
		all = append(all, b.With(slices.Concat(paramGroups()["ALL"], paramGroups()[b.Name])...))
	}
	// The original resource block ends before ITK_VER.
	original := *all[0]
	original.Title, original.Profile, original.DDItem = "Original resource", profileOriginalResource, 0
	original.Params = original.Params[:len(original.Params)-1]
	return append(append(all, &original), transducers()...)
})

func transducers() []*Block {
	header, pressure := paramGroups()["TB"], paramGroups()["PRESSURE"]
	// Newer profiles insert a version at index 11. Of the views, only those of
	// the header and of the older pressure profile are known.
	newer := slices.Concat(header[:4], []Param{{Index: 11, Name: "TRANSDUCER_TYPE_VER", Type: Unsigned16}}, moved(header[4:], 1))
	temperature := slices.Concat(moved(pressure[:14], 0),
		[]Param{{Index: 27, Name: "SENSOR_CONNECTION", Type: Unsigned8, Access: WriteOOS, ModeRecalled: true}}, moved(pressure[16:], -1))
	transducer := func(profile uint16, title string, params ...[]Param) *Block {
		b := GenericBlock(TransducerBlock).With(slices.Concat(params...)...)
		b.Profile, b.Title = profile, title
		return b
	}
	known := transducer(ProfilePressure, "Pressure transducer", header, pressure)
	known.ExactViews = true
	return []*Block{
		known,
		transducer(ProfileTemperature, "Temperature transducer", header, temperature),
		transducer(0x0158, "Pressure transducer (newer profile)", newer, moved(pressure, 1)),
		transducer(0x010C, "Generic transducer", header),
		transducer(0x0113, "Flow transducer", header),
		transducer(0x0117, "Radar level transducer", header),
		transducer(0x0145, "Positioner transducer", newer),
		transducer(0x0146, "Positioner transducer (profile 0x0146)"),
		transducer(0x0147, "Positioner transducer (profile 0x0147)"),
	}
}

// moved shifts parameters and takes them out of the views.
func moved(params []Param, by int) []Param {
	params = slices.Clone(params)
	for i := range params {
		params[i].Index += by
		params[i].Views = 0
	}
	return params
}

// Blocks lists the standard blocks: resource, function and transducer blocks.
// The resource block comes without the [Diagnostics] group.
func Blocks() []*Block { return slices.Clone(standardBlocks()) }

// BlockByProfile finds a standard block, or returns nil.
func BlockByProfile(profile uint16) *Block {
	return findBlock(func(b *Block) bool { return b.Profile == profile })
}

// BlockByName finds a standard block by its short name ("AI"), or returns nil.
// "TB" is the pressure transducer.
func BlockByName(name string) *Block {
	return findBlock(func(b *Block) bool { return strings.EqualFold(b.Name, name) })
}

func findBlock(match func(*Block) bool) *Block {
	if i := slices.IndexFunc(standardBlocks(), match); i >= 0 {
		return standardBlocks()[i]
	}
	return nil
}

// GenericBlock has the parameters that every block of a class has.
func GenericBlock(class Class) *Block {
	b := &Block{Name: "FB", Title: "Block", Class: class}
	var more []Param
	switch class {
	case ResourceBlock:
		b.Name, more = "RB", paramGroups()["RB"]
	case TransducerBlock:
		b.Name, more = "TB", paramGroups()["TB"][:4] // the profiles differ from index 11
	}
	return b.With(slices.Concat(paramGroups()["ALL"], more)...)
}

// Diagnostics is the field diagnostics (NE 107) group of a resource block,
// starting at the given relative index. Add it with [Block.With].
func Diagnostics(first int) []Param {
	params := slices.Clone(paramGroups()["FD"])
	for i := range params {
		params[i].Index += first - DiagnosticsIndex
	}
	return params
}

package ff

import (
	"fmt"
	"slices"
)

// Name names one value of a number or one bit of a bit string.
type Name struct {
	Value uint32
	Name  string
}

// Names is a list of named values or bits.
type Names []Name

// NamesFrom names consecutive values. An empty name skips one.
func NamesFrom(first uint32, names ...string) Names {
	var list Names
	for i, name := range names {
		if name != "" {
			list = append(list, Name{first + uint32(i), name})
		}
	}
	return list
}

// Of gives the name of a value.
func (n Names) Of(value uint32) (string, bool) {
	for _, entry := range n {
		if entry.Value == value {
			return entry.Name, true
		}
	}
	return "", false
}

// Set lists the bits that are set; one without a name is "bit 5".
func (n Names) Set(bits []byte) []string {
	var set []string
	for i := range 8 * len(bits) {
		if Bit(bits, i) {
			set = append(set, n.bit(i))
		}
	}
	return set
}

func (n Names) bit(i int) string {
	if name, ok := n.Of(uint32(i)); ok {
		return name
	}
	return fmt.Sprintf("bit %d", i)
}

// The bits of BLOCK_ERR.
const (
	BlockErrOther = iota
	BlockErrConfiguration
	BlockErrLink
	BlockErrSimulation
	BlockErrLocalOverride
	BlockErrFaultState
	BlockErrMaintenanceSoon
	BlockErrInput
	BlockErrOutput
	BlockErrMemory
	BlockErrStaticDataLost
	BlockErrNVDataLost
	BlockErrReadback
	BlockErrMaintenanceNow
	BlockErrPowerUp
	BlockErrOutOfService
)

// Uninitialised names the zero of an enumeration that gives it no meaning.
// A device reports it, but refuses to have it written.
const Uninitialised = "uninitialised"

func enumeration(names ...string) Names {
	return NamesFrom(0, append([]string{Uninitialised}, names...)...)
}

func numbered(first uint32, format string, count int) Names {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprintf(format, i+1)
	}
	return NamesFrom(first, names...)
}

// nameLists holds what the "names" column of the tables refers to. No name has
// a comma, which separates option bits in a sheet or on a command line.
var nameLists = map[string]Names{
	"BLOCK_ERR": NamesFrom(0, "other", "block configuration", "link configuration", "simulation active",
		"local override", "fault state set", "maintenance soon", "input failure", "output failure", "memory failure",
		"static data lost", "NV data lost", "readback failed", "maintenance now", "power-up", "out of service"),
	"IO_OPTS": NamesFrom(0, "invert", "SP tracks PV in Man", "", "SP tracks PV in LO", "SP tracks retained target",
		"increase to close", "fault state to value", "fault state value on restart", "target Man on fault state",
		"PV for BKCAL_OUT", "low cutoff", "latch fault state", "unit conversion"),
	"STATUS_OPTS": NamesFrom(0, "IFS on bad IN", "IFS on bad CAS_IN", "uncertain counts as good",
		"propagate fault forward", "propagate fault backward", "target Man on bad IN", "uncertain if limited",
		"bad if limited", "uncertain in Man", "next permitted target on bad CAS_IN", "target Man on bad TRK_IN_D",
		"IFS on bad TRK_IN_D"),
	"CONTROL_OPTS": NamesFrom(0, "bypass enable", "SP tracks PV in Man", "SP tracks PV in ROut",
		"SP tracks PV in LO or IMan", "SP tracks retained target", "direct acting", "track on bad TRK_IN_D",
		"track enable", "track in Man", "PV for BKCAL_OUT", "act on IR", "BKCAL_OUT with IN_1",
		"obey SP limits in Cas or RCas", "no OUT limits in Man"),
	"FEATURES": NamesFrom(0, "Unicode", "reports", "fault state", "soft write lock", "hard write lock",
		"output readback", "direct write to output", "BYPASS change in Auto", "MVC reports", "MVC publish and subscribe",
		"multi-bit alarms", "restart after block instantiation", "deferred cross-checks"),
	"ALARMS": NamesFrom(0, "discrete", "high high", "high", "low low", "low", "deviation high", "deviation low",
		"block", "FD fail", "FD off-spec", "FD maintenance", "FD check"),
	"HARD_TYPES": NamesFrom(0, "analog in", "analog out", "discrete in", "discrete out"),
	"CYCLE":      NamesFrom(0, "scheduled", "after another block", "vendor-specific"),
	"GRANT":      NamesFrom(0, "program", "tune", "alarm", "local", "operate"),
	"INPUT_OPTS": NamesFrom(0, "use uncertain IN", "use uncertain IN_LO", "use uncertain IN_1", "use bad IN_1",
		"use uncertain IN_2", "use bad IN_2", "use uncertain IN_3", "use bad IN_3"),
	"INTEG_OPTS": NamesFrom(0, "input 1 accumulates", "input 2 accumulates", "forward flow", "reverse flow",
		"use uncertain", "use bad", "carry", "add zero if bad", "confirm reset"),
	"MO_OPTS": slices.Concat(numbered(0, "fault state to value %d", 8), numbered(8, "fault state value on restart %d", 8)),
	"FD":      NamesFrom(0, "check function"),
	"MODES":   NamesFrom(0, modeNames[:]...),

	"L_TYPE":         enumeration("direct", "indirect", "indirect square root"),
	"RS_STATE":       enumeration("start", "initialisation", "on-line linking", "on-line", "standby", "failure"),
	"RESTART":        enumeration("run", "resource", "defaults", "processor", "factory defaults"), // the last is recalled
	"WRITE_LOCK":     enumeration("unlocked", "locked"),
	"FAULT_STATE":    enumeration("clear", "active"),
	"SET_FSTATE":     enumeration("off", "set"),
	"CLR_FSTATE":     enumeration("off", "clear"),
	"SWITCH":         enumeration("off", "on"),
	"UNACKNOWLEDGED": enumeration("acknowledged", "unacknowledged"),
	"ALARM_STATE":    enumeration("clear reported", "clear unreported", "active reported", "active unreported"),
	"UPDATE_STATE":   enumeration("reported", "unreported"),
	"SELECT_TYPE":    enumeration("first good", "minimum", "maximum", "middle", "average"),
	"SEL_TYPE":       enumeration("high", "low", "middle"),
	"TIME_UNIT":      enumeration("s", "min", "h", "d"),
	"LOCKVAL":        enumeration("no lock", "lock"),
	"SWAP_2":         enumeration("no swap", "swap"),
	"SAMPLE_TYPE":    enumeration("instant", "average"),
	"MESSAGE_TYPE":   enumeration("event", "cleared", "raised"),
	"SHED_OPT": enumeration("normal shed and return", "normal shed", "shed to Auto and return", "shed to Auto",
		"shed to Man and return", "shed to Man", "shed to retained target and return", "shed to retained target"),
	"ARITH_TYPE": enumeration("linear flow compensation", "square root flow compensation",
		"approximate flow compensation", "BTU flow", "multiply and divide", "average", "sum", "polynomial",
		"hydrostatic level"),
	"INTEG_TYPE": enumeration("up auto", "up on demand", "down auto", "down on demand", "periodic", "on demand",
		"periodic and on demand"),
	"FD_RECOMMEN_ACT":   enumeration("no action"),
	"OP_CMD_INT":        NamesFrom(0, "off", "reset"),
	"SERVICE_OPERATION": NamesFrom(0, "unused", "local", "publisher", "subscriber", "", "", "alert", "trend"),
	"STANDARD_TYPE": NamesFrom(0, "undefined", "LO", "HI", "LO_LO", "HI_HI", "DV_LO", "DV_HI", "discrete", "block",
		"static update", "write lock changed", "link update", "trend update"),
	"XD_ERROR": slices.Concat(NamesFrom(0, "none"), NamesFrom(16, "unspecified", "general", "calibration",
		"configuration", "electronics", "mechanical", "I/O", "data integrity", "software", "algorithm")),
	"TRANSDUCER_TYPE": slices.Concat(NamesFrom(100, "pressure", "temperature", "dual temperature", "radar level",
		"flow", "basic positioner", "advanced positioner", "discrete positioner"), NamesFrom(65535, "other")),
}

// vendorExtended are the enumerations to which vendors may add values.
var vendorExtended = []string{
	"RESTART", "SELECT_TYPE", "SEL_TYPE", "ARITH_TYPE", "INTEG_TYPE", "XD_ERROR", "TRANSDUCER_TYPE",
	"FD_RECOMMEN_ACT", "SERVICE_OPERATION", "STANDARD_TYPE",
}

var meanings = map[string]Meaning{
	"text": MeansText, "unit": MeansUnit, "status": MeansStatus, "target": MeansTargetMode, "actual": MeansActualMode,
}

func withNames(t *Type, cell string) *Type {
	switch {
	case cell == "-":
		return t
	case nameLists[cell] != nil:
		t = t.Named(nameLists[cell])
		t.Open = slices.Contains(vendorExtended, cell)
		return t
	case meanings[cell] != MeansNothingMore:
		return t.Means(meanings[cell])
	}
	panic("ff: built-in table: unknown names " + cell)
}

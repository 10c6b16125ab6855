package ff

import "fmt"

// Status is the octet that goes with a process value.
type Status uint8

// The four qualities, each without substatus or limit, and the status of a
// block that is out of service.
const (
	StatusBad          Status = 0x00
	StatusUncertain    Status = 0x40
	StatusGood         Status = 0x80
	StatusGoodCascade  Status = 0xC0
	StatusOutOfService Status = 0x1C
)

// Quality is the status without its substatus and limit.
func (s Status) Quality() Status { return s & 0xC0 }

// Substatus is a number from 0 to 15 whose meaning depends on the quality.
func (s Status) Substatus() int { return int(s>>2) & 15 }

// Limit is 0 for none, 1 low, 2 high and 3 constant.
func (s Status) Limit() int { return int(s & 3) }

// statusWords has a row per quality: its name, then substatus 1 onward.
var statusWords = [4][]string{
	{"Bad", "configuration error", "not connected", "device failure", "sensor failure",
		"no communication with last value", "no communication", "out of service"},
	{"Uncertain", "last usable value", "substitute", "initial value", "sensor conversion inaccurate",
		"range violation", "sub-normal"},
	{"Good", "active block alarm", "active advisory alarm", "active critical alarm", "unacknowledged block alarm",
		"unacknowledged advisory alarm", "unacknowledged critical alarm"},
	{"Good cascade", "initialisation acknowledge", "initialisation request", "not invited", "not selected",
		"do not select", "local override", "fault state active", "initiate fault state"},
}

// String reads like "Good" or "Bad: sensor failure (high limited)". No two
// statuses read alike.
func (s Status) String() string {
	words := statusWords[s>>6]
	text := words[0]
	if sub := s.Substatus(); sub >= len(words) {
		text += fmt.Sprintf(": substatus %d", sub)
	} else if sub > 0 {
		text += ": " + words[sub]
	}
	return text + [4]string{"", " (low limited)", " (high limited)", " (constant)"}[s.Limit()]
}

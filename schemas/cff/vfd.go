package cff

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// These match folded names. The forms with a capability level or a block type
// are recalled, and no file that has them was at hand.
var (
	vfdName     = regexp.MustCompile(`^(?:device|sm)?vfd(\d{1,5})(\D.*)?$`)
	levelName   = regexp.MustCompile(`capabilitylevel(\d{1,5})`)
	blockName   = regexp.MustCompile(`^(resource|transducer|function)?block(type)?\d*$`)
	trendName   = regexp.MustCompile(`^trendobjectusage(\d{1,5})$`)
	channelName = regexp.MustCompile(`^channel(\d{1,5})$`)
)

const maxLevels = 64

var blockKinds = map[string]BlockKind{"resource": Resource, "transducer": Transducer, "function": Function, "": Function}

// A part is a section of a VFD, with the folded rest of its name.
type part struct {
	Section
	rest string
}

// digits reads what a pattern above has matched.
func digits(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}

func (in *interpreter) vfds() {
	parts := map[int][]part{}
	for _, s := range in.file.Sections {
		if m := vfdName.FindStringSubmatch(fold(s.Name)); m != nil {
			parts[digits(m[1])] = append(parts[digits(m[1])], part{s, m[2]})
		}
	}
	for _, n := range slices.Sorted(maps.Keys(parts)) {
		in.file.VFDs = append(in.file.VFDs, in.vfd(n, parts[n]))
	}
}

func (in *interpreter) vfd(n int, parts []part) VFD {
	device, entry, directory := in.section("Device VFD %d", n), in.section("SM VFD %d", n), in.section("VFD %d OD Directory", n)
	objects := func(name string) Range {
		return in.span(directory, "OdIndexOfTheStarting"+name+"ObjectInTheVfd", "NumberOf"+name+"ObjectsInTheVfd")
	}
	vfd := VFD{
		Number: n, Ref: cmp.Or(number[uint32](in, entry, "VFD_REF"), uint32(n)), Tag: text(entry, "VFD_TAG"),
		VendorName: text(device, "VendorName"), ModelName: text(device, "ModelName"), Revision: text(device, "Revision"),
		Profile: profileNumber(device),
		Actions: in.span(directory, "OdIndexForStartingActionObject", "NumberOfActionObjects"),
		Links:   objects("Link"), Alerts: objects("Alert"), Trends: objects("Trend"), Domains: objects("Domain"),
		TrendTypes: trendTypes(parts), Channels: channels(in.section("VFD %d Channels", n)),
	}
	in.blocks(&vfd, parts)
	vfd.Fixed = len(vfd.Levels) == 0 && len(vfd.BlockTypes) == 0 && in.hasAllBlocks(vfd, directory)
	return vfd
}

// profileNumber is lenient because nothing depends on it.
func profileNumber(device Section) uint16 {
	value, _ := device.Get("ProfileNumber")
	n, _ := value.Uint()
	return uint16(n)
}

func trendTypes(parts []part) []string {
	types := map[int]string{}
	for _, p := range parts {
		if m := trendName.FindStringSubmatch(p.rest); m != nil {
			types[digits(m[1])] = strings.ToUpper(text(p.Section, "TrendType"))
		}
	}
	var ordered []string
	for _, n := range slices.Sorted(maps.Keys(types)) {
		ordered = append(ordered, types[n])
	}
	return ordered
}

func channels(s Section) map[int]string {
	names := map[int]string{}
	for _, entry := range s.Entries {
		if m := channelName.FindStringSubmatch(fold(entry.Key)); m != nil {
			names[digits(m[1])] = entry.Value.Text()
		}
	}
	return names
}

func (in *interpreter) blocks(vfd *VFD, parts []part) {
	var common []Block
	levels := map[int][]Block{}
	for _, p := range parts {
		level := levelName.FindStringSubmatch(p.rest)
		var found []Block
		if m := blockName.FindStringSubmatch(levelName.ReplaceAllString(p.rest, "")); m != nil {
			if block := in.block(p.Section, blockKinds[m[1]], m[2] != ""); block.Index == 0 {
				vfd.BlockTypes = append(vfd.BlockTypes, block)
			} else {
				found = []Block{block}
			}
		}
		if level == nil {
			common = append(common, found...)
			continue
		}
		if levels[digits(level[1])] = append(levels[digits(level[1])], found...); len(levels) > maxLevels {
			in.fail(p.Line, "the VFD is past the limit of %d capability levels", maxLevels)
			return
		}
	}
	for _, n := range slices.Sorted(maps.Keys(levels)) {
		vfd.Levels = append(vfd.Levels, Level{Number: n, Blocks: in.ordered(slices.Concat(common, levels[n]))})
	}
	if len(vfd.Levels) > 0 {
		vfd.Blocks = vfd.Levels[0].Blocks
	} else {
		vfd.Blocks = in.ordered(common)
	}
}

func (in *interpreter) block(s Section, kind BlockKind, isType bool) Block {
	in.checkLines(s)
	block := Block{
		Kind:            kind,
		DDItem:          number[uint32](in, s, "DD_Item"),
		Profile:         number[uint16](in, s, "Profile"),
		ProfileRevision: number[uint16](in, s, "Profile_Revision"),
		Parameters:      number[uint16](in, s, "Num_Of_Parms", "Num_Of_Params"),
		ViewsIndex:      number[uint32](in, s, "Views_Index"),
		View3Count:      number[uint8](in, s, "Number_View_3"),
		View4Count:      number[uint8](in, s, "Number_View_4"),
		ExecutionTime:   number[uint32](in, s, "Execution_Time"),
		Section:         s,
		Defaults:        in.section("%s Defaults", s.Name),
	}
	if isType {
		return block
	}
	block.Index = number[uint32](in, s, "Block_Index")
	if len(s.all("Block_Index")) == 0 {
		in.warn(s.Line, "[%s] has no Block_Index, and is taken for a block that can be instantiated", s.Name)
	}
	return block
}

func (in *interpreter) ordered(blocks []Block) []Block {
	slices.SortStableFunc(blocks, func(a, b Block) int { return cmp.Compare(a.Index, b.Index) })
	for i := 1; i < len(blocks); i++ {
		if before, block := blocks[i-1], blocks[i]; before.Index == block.Index {
			in.fail(block.Section.Line, "[%s] has Block_Index %d, as has [%s] on line %d",
				block.Section.Name, block.Index, before.Section.Name, before.Section.Line)
		}
	}
	return blocks
}

// hasAllBlocks notices a file that was cut short.
func (in *interpreter) hasAllBlocks(vfd VFD, directory Section) bool {
	declared := 0
	for _, kind := range []string{"Resource", "Transducer", "Function"} {
		declared += int(number[uint16](in, directory, "NumberOf"+kind+"BlocksInTheVfd"))
	}
	if declared > len(vfd.Blocks) {
		in.warn(directory.Line, "[%s] counts %d blocks, but the file describes %d", directory.Name, declared, len(vfd.Blocks))
	}
	return declared <= len(vfd.Blocks)
}

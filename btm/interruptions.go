package btm

import (
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// The values of the resource block's commands.
const (
	restartRun, restartResource, restartProcessor = 1, 2, 4

	faultStateOff = 1
)

// markInterruption marks a step that stops running blocks without writing a mode.
func (p *planner) markInterruption(step *dtm.Step, c change) {
	stops := p.interruption(c)
	switch {
	case stops == nil:
	case p.modes().Actual != ff.ModeOOS:
		step.Interrupts, step.Stops = true, stops
	case stops.Lasting:
		// Nothing runs, so no consent is needed; but the effect outlasts that.
		p.warn("%s %s: %s", c.id, c.to, stops.Text)
	}
}

func (p *planner) interruption(c change) *dtm.Interruption {
	isResource := p.table.Class == ff.ResourceBlock
	value, _ := c.item.Type.Number(c.to)
	switch {
	case c.param.Interrupts:
		return &dtm.Interruption{AllBlocks: isResource, Text: "writing it interrupts the block"}
	case !isResource:
		return nil
	case c.id == "RESTART" && (value == restartResource || value == restartProcessor):
		return &dtm.Interruption{AllBlocks: true, Text: "every block stops while the device restarts"}
	case c.id == "RESTART" && value != restartRun:
		// Vendors' own kinds of restart reset something too.
		return &dtm.Interruption{AllBlocks: true, Lasting: true, Text: "every block stops, and loses its settings and links"}
	case c.id == "SET_FSTATE" && value != faultStateOff:
		return &dtm.Interruption{AllBlocks: true, Lasting: true, Text: "every output block holds its fault state until CLR_FSTATE is written"}
	}
	return nil
}

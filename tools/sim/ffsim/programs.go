package ffsim

import (
	"slices"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// program is a program invocation. It has states, and runs no code.
type program struct {
	domains  []uint32
	reusable bool
	state    uint8
}

// ProgramService is a service that changes the state of a program invocation.
//
// Deprecated: It is meant for fdtframe's own packages.
type ProgramService int

const (
	Start ProgramService = iota
	Stop
	Resume
	Reset
	Kill
)

var transitions = map[ProgramService]struct {
	from []uint8
	to   uint8
}{
	Start:  {[]uint8{ffod.ProgramIdle}, ffod.ProgramRunning},
	Stop:   {[]uint8{ffod.ProgramRunning}, ffod.ProgramStopped},
	Resume: {[]uint8{ffod.ProgramStopped}, ffod.ProgramRunning},
	Reset:  {[]uint8{ffod.ProgramStopped}, ffod.ProgramIdle},
	Kill:   {[]uint8{ffod.ProgramIdle, ffod.ProgramRunning, ffod.ProgramStopped}, ffod.ProgramUnrunnable},
}

func (p *program) object() *object {
	return &object{name: "PROGRAM", description: &ffod.Description{
		Code: ffod.CodeProgramInvocation, Members: p.domains, Deletable: true, Reusable: p.reusable, State: p.state,
	}}
}

// CreateProgram binds loaded domains into an idle program invocation.
func (c *Conn) CreateProgram(domains []uint32, reusable bool) (index uint32, err error) {
	err = c.do(func(d *Device) error {
		if len(domains) == 0 || len(domains) > int(d.model.application.Domains.Count) {
			return errOutOfRange
		}
		for _, domain := range domains {
			if c.Management() || !d.model.application.Domains.Contains(domain) {
				return ff.ErrNoSuchObject
			}
			if d.domainAt(domain).state != ffod.DomainReady {
				return errWrongState
			}
		}
		var free bool
		if index, free = firstFree(c.vfd.programRange, d.programs); !free {
			return errNoMemory
		}
		put(&d.programs, index, &program{slices.Clone(domains), reusable, ffod.ProgramIdle})
		for _, domain := range domains {
			d.domains[domain].users++
		}
		return nil
	})
	return index, err
}

func (c *Conn) doProgram(index uint32, service func(*program) error) error {
	return c.doIn(c.vfd.programRange, index, func(d *Device) error {
		if d.programs[index] == nil {
			return ff.ErrNoSuchObject
		}
		return service(d.programs[index])
	})
}

// DeleteProgram removes a program invocation that is not running.
func (c *Conn) DeleteProgram(index uint32) error {
	return c.doProgram(index, func(p *program) error {
		if p.state == ffod.ProgramRunning {
			return errWrongState
		}
		for _, domain := range p.domains {
			c.device.domains[domain].users--
		}
		delete(c.device.programs, index)
		return nil
	})
}

// Control applies a service to a program invocation. It returns the state, on a refusal too.
func (c *Conn) Control(index uint32, service ProgramService) (state uint8, err error) {
	err = c.doProgram(index, func(p *program) error {
		state = p.state
		if !slices.Contains(transitions[service].from, state) {
			return errWrongState
		}
		if state = transitions[service].to; service == Reset && !p.reusable {
			state = ffod.ProgramUnrunnable
		}
		p.state = state
		return nil
	})
	return state, err
}

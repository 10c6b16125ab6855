package hsesim

import (
	"errors"

	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// request is a message from a client, and the way back.
type request struct {
	hsewire.Message
	route
	// spaceFilled says that the first text of its body ends in a space.
	spaceFilled bool
}

const noElementAccess hsewire.ErrorCode = 6<<8 | 10

func refuse(code hsewire.ErrorCode) *hsewire.Error { return &hsewire.Error{Code: code} }

// refusalOf turns a device's error into the body of a failure.
func refusalOf(err error) *hsewire.Error {
	if body, ok := errors.AsType[*hsewire.Error](err); ok {
		return body
	}
	if refused, ok := errors.AsType[*ff.ServiceError](err); ok {
		return &hsewire.Error{
			Code:           hsewire.ErrorCode(refused.Class)<<8 | hsewire.ErrorCode(refused.Code),
			AdditionalCode: refused.AdditionalCode, Description: refused.Description,
		}
	}
	return refuse(hsewire.Unspecified)
}

func (ld *LinkingDevice) receive(r *request) {
	if ld.silent.Load() || r.Kind != hsewire.Request {
		return
	}
	switch objection := ld.objection(r); {
	case objection != nil:
		ld.answer(r, objection)
	case r.Service == hsewire.OpenSession:
		ld.openSession(r)
	case r.Service.Protocol() == hsewire.SM:
		ld.manage(r)
	case r.Service == hsewire.Idle:
		ld.idle(r)
	case r.Service == hsewire.Initiate:
		ld.initiate(r)
	case r.Service == hsewire.Abort:
		ld.abort(r)
	case r.Service.Protocol() == hsewire.FMS && r.Service.Confirmed():
		ld.serveFMS(r)
	default:
		ld.answer(r, refuse(hsewire.UnsupportedService))
	}
}

// answer replies to a confirmed request.
func (ld *LinkingDevice) answer(r *request, body hsewire.Body) {
	if r.Service.Confirmed() {
		ld.sendAnswer(r.route, r.Reply(body))
	}
}

func (ld *LinkingDevice) sendAnswer(to route, m hsewire.Message) {
	ld.mu.Lock()
	lost := ld.losesAnswer(m.Service)
	ld.mu.Unlock()
	if !lost {
		ld.send(to, m)
	}
}

func (ld *LinkingDevice) losesAnswer(service hsewire.Service) bool {
	if ld.lostAnswers[service] <= 0 {
		return false
	}
	ld.lostAnswers[service]--
	return true
}

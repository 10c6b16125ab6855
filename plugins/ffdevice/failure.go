package ffdevice

import (
	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
)

// refusalOr returns the failure that an FMS or SM response stands for, which
// says more than the SDK's error beside it, or else err.
func refusalOr(response proto.Message, err error) error {
	if sm, ok := response.(*ffh1.SmStandardResponse); ok && sm.GetReasonCode() != ffh1.ReasonCode_REASON_CODE_SUCCESS {
		return fault.New(fault.Refused, "%s failed with %s", sm.GetSmServiceId(), sm.GetReasonCode())
	}
	if refusal := ff.ErrorIn(response); refusal != nil {
		return refusal
	}
	return err
}

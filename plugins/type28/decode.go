package type28

import (
	"context"
	"fmt"

	"github.com/fdtframe/fdtframe/dtm"
	wire "github.com/fdtframe/fdtframe/internal/bus/type28/type28wire"
	"github.com/fdtframe/fdtframe/schemas/fault"
)

// decode explains one APDU. It knows no bus's options, so it tries the other byte order where the usual makes no sense.
func decode(_ context.Context, packet dtm.Packet) ([]dtm.Decoded, error) {
	a, err := wire.Format{}.Decode(packet.Octets)
	var remark string
	if err != nil {
		other, otherErr := wire.Format{LowOctetFirst: true}.Decode(packet.Octets)
		if otherErr != nil || !other.Service.Known() {
			return nil, fault.New(fault.Invalid, "not a Type 28 APDU: %w", err)
		}
		a, remark = other, ", low octet first"
	}
	return []dtm.Decoded{{Name: a.Service.String(), Summary: fmt.Sprintf("from %s to %s%s", a.From, a.To, remark), Fields: a.Explain()}}, nil
}

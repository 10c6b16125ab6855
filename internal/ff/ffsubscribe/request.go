package ffsubscribe

import (
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/proto/fftypes"
)

// H1Info is any of the three H1 subscription infos of IEC 62453-301.
type H1Info interface {
	Info
	GetNodeId() uint32
	GetVfdRef() uint32
	GetVcrListInfo() *fftypes.VcrListInfo
}

// Info is a subscription info that names link objects: an H1 or a local one.
type Info interface {
	GetLinkobjectInfo() *fftypes.LinkobjectInfo
	GetIndex() *fftypes.Index
}

// RequestOf reads a subscription info. That of a trend names the trend object besides the parameter.
func RequestOf(operation ffod.Operation, info Info) Request {
	links := info.GetLinkobjectInfo()
	request := Request{operation, info.GetIndex().GetIndex(), ffod.Range{Start: links.GetOdIndex(), Count: links.GetNumberOfElements()}}
	if trend, ok := info.(interface{ GetOdIndex() uint32 }); ok {
		request.Index = trend.GetOdIndex()
	}
	return request
}

// H1RequestOf reads an H1 subscription info. Prepare is left to the caller.
func H1RequestOf(operation ffod.Operation, info H1Info) H1Request {
	list := info.GetVcrListInfo()
	return H1Request{
		Request: RequestOf(operation, info), VFDRef: info.GetVfdRef(),
		VCRs: ffod.Range{Start: list.GetOdIndex(), Count: list.GetNumberOfElements()},
	}
}

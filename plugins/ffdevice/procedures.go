package ffdevice

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/proto/ffh1"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// openAccess is an access protection with no password, no groups and all rights for everyone.
var openAccess = []byte{0, 0, 0xFF, 0xFF}

var (
	indexType    = item.UintType(32)
	indexesType  = item.Type{Kind: item.KindList, Element: &indexType}
	indexItem    = dtm.Item{ID: "index", Label: "OD index", Type: indexType}
	argumentItem = dtm.Item{ID: "argument", Label: "Execution argument", Type: item.OctetsType(0), Default: item.Octets(nil)}
)

// Procedures lists a vendor's own first, so that they can replace standard ones.
func (d *device) Procedures() []dtm.Procedure {
	var own []dtm.Procedure
	if d.kind.Procedures != nil {
		own = d.kind.Procedures(Device{d})
	}
	return slices.Concat(own, []dtm.Procedure{d.downloadProcedure()}, d.programProcedures(), d.listProcedures(), d.blockProcedures())
}

// service is a procedure that sends one request to the block VFD, and returns
// the index of what it has created, if anything.
func (d *device) service(name, label string, request func(dtm.Call) proto.Message, arguments ...dtm.Item) dtm.Procedure {
	return dtm.Procedure{Name: name, Label: label, Arguments: arguments, Run: func(ctx context.Context, call dtm.Call) (dtm.Value, error) {
		_, conn, err := d.reachApplication(ctx)
		if err != nil {
			return dtm.Value{}, err
		}
		response, err := fmsclient.Command[proto.Message](ctx, conn, request(call))
		if err != nil {
			return dtm.Value{}, err
		}
		switch response := response.(type) {
		case *ffh1.CreatePIResponse:
			return item.Int(int64(response.GetOdIndex())), nil
		case *fms.FmsDefineVariableListResponse:
			return item.Int(int64(response.GetIndex().GetIndex())), nil
		case *fms.FmsStandardResponse:
			return dtm.Value{}, nil
		}
		return dtm.Value{}, fault.New(fault.Other, "%s was answered with %s", name, proto.MessageName(response).Name())
	}}
}

func domainAt(index uint32) *fms.AccessSpecificationDomain {
	return &fms.AccessSpecificationDomain{Choice: &fms.AccessSpecificationDomain_Index{Index: fmsclient.Index(index)}}
}

func (d *device) programProcedures() []dtm.Procedure {
	program := func(call dtm.Call) *ffh1.AccessSpecification {
		return &ffh1.AccessSpecification{Index: fmsclient.Index(uint32(call.Arguments["index"].Int()))}
	}
	argument := func(call dtm.Call) []byte {
		if octets := call.Arguments["argument"].Octets(); len(octets) > 0 {
			return octets
		}
		return nil
	}
	return []dtm.Procedure{
		d.service("create-program", "Create a program invocation", func(call dtm.Call) proto.Message {
			request := &ffh1.CreatePIRequest{AccessProtection: openAccess, Reusable: new(call.Arguments["reusable"].Bool())}
			for _, domain := range call.Arguments["domains"].List() {
				request.AccessSpecificationDomain = append(request.AccessSpecificationDomain, domainAt(uint32(domain.Int())))
			}
			return request
		},
			dtm.Item{ID: "domains", Label: "OD indexes of its domains", Type: indexesType},
			dtm.Item{ID: "reusable", Label: "Can be started again", Type: item.BoolType(), Default: item.Bool(true)}),
		d.service("delete-program", "Delete a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.DeletePIRequest{AccessSpecification: program(call)}
		}, indexItem),
		d.service("start-program", "Start a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.StartPIRequest{AccessSpecification: program(call), ExecutionArgument: argument(call)}
		}, indexItem, argumentItem),
		interrupting(d.service("stop-program", "Stop a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.StopPIRequest{AccessSpecification: program(call)}
		}, indexItem)),
		d.service("resume-program", "Resume a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.ResumePIRequest{AccessSpecification: program(call), ExecutionArgument: argument(call)}
		}, indexItem, argumentItem),
		d.service("reset-program", "Reset a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.ResetPIRequest{AccessSpecification: program(call)}
		}, indexItem),
		interrupting(d.service("kill-program", "Kill a program invocation", func(call dtm.Call) proto.Message {
			return &ffh1.KillPIRequest{AccessSpecification: program(call)}
		}, indexItem)),
	}
}

func (d *device) listProcedures() []dtm.Procedure {
	return []dtm.Procedure{
		d.service("define-variable-list", "Define a variable list", func(call dtm.Call) proto.Message {
			variables := call.Arguments["indexes"].List()
			request := &fms.FmsDefineVariableListRequest{AccessProtection: openAccess, ListCount: uint32(len(variables))}
			for _, variable := range variables {
				request.VariableListItem = append(request.VariableListItem,
					&fms.VariableListItem{Choice: &fms.VariableListItem_Index{Index: fmsclient.Index(uint32(variable.Int()))}})
			}
			return request
		}, dtm.Item{ID: "indexes", Label: "OD indexes of its variables", Type: indexesType}),
		d.service("delete-variable-list", "Delete a variable list", func(call dtm.Call) proto.Message {
			index := fmsclient.Index(uint32(call.Arguments["index"].Int()))
			return &fms.FmsDeleteVariableListRequest{AccessSpecificationVl: &fms.AccessSpecificationVL{Choice: &fms.AccessSpecificationVL_Index{Index: index}}}
		}, indexItem),
	}
}

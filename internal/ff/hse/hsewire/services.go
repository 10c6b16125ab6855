package hsewire

import "fmt"

// Protocol is one of the four protocols that share the FDA header.
type Protocol uint8

const (
	FDA Protocol = iota + 1
	SM
	FMS
	LAN
)

func (p Protocol) String() string { return name(p, "", "FDA", "SM", "FMS", "LAN") }

// Service is a protocol id in the high octet and the header's service octet in the low one.
type Service uint16

const (
	OpenSession Service = 0x0181
	Idle        Service = 0x0183

	FindTagQuery    Service = 0x0201
	FindTagReply    Service = 0x0202
	SMIdentify      Service = 0x0283
	ClearAddress    Service = 0x028C
	SetAssignment   Service = 0x028E
	ClearAssignment Service = 0x028F
	Annunciation    Service = 0x0210

	Initiate                 Service = 0x03E0
	Abort                    Service = 0x0370
	Status                   Service = 0x0380
	UnsolicitedStatus        Service = 0x0301
	Identify                 Service = 0x0381
	GetOD                    Service = 0x0384
	InitiatePutOD            Service = 0x039C
	PutOD                    Service = 0x039D
	TerminatePutOD           Service = 0x039E
	Read                     Service = 0x0382
	ReadSub                  Service = 0x03D2
	Write                    Service = 0x0383
	WriteSub                 Service = 0x03D3
	DefineVariableList       Service = 0x0387
	DeleteVariableList       Service = 0x0388
	Report                   Service = 0x0300
	ReportSub                Service = 0x0310
	ReportOnChange           Service = 0x0311
	ReportOnChangeSub        Service = 0x0312
	EventNotification        Service = 0x0302
	AlterEventMonitoring     Service = 0x0398
	AcknowledgeEvent         Service = 0x0399
	GenericInitiateDownload  Service = 0x039F
	GenericDownloadSegment   Service = 0x03A0
	GenericTerminateDownload Service = 0x03A1
	InitiateDownload         Service = 0x0389
	DownloadSegment          Service = 0x038A
	TerminateDownload        Service = 0x038B
	InitiateUpload           Service = 0x038C
	UploadSegment            Service = 0x038D
	TerminateUpload          Service = 0x038E
	RequestDownload          Service = 0x038F
	RequestUpload            Service = 0x0390
	CreateProgram            Service = 0x0391
	DeleteProgram            Service = 0x0392
	Start                    Service = 0x0393
	Stop                     Service = 0x0394
	Resume                   Service = 0x0395
	Reset                    Service = 0x0396
	Kill                     Service = 0x0397

	GetLANInfo       Service = 0x0481
	PutLANInfo       Service = 0x0482
	GetLANStatistics Service = 0x0483
	LANDiagnostic    Service = 0x0401
)

type serviceInfo struct {
	title             string
	filter            string // Wireshark's name for the service, after "ff."
	request, response layout
}

var services = map[Service]*serviceInfo{
	OpenSession: {"Open Session", "fda.open_sess", of[Session](), of[Session]()},
	Idle:        {"Idle", "fda.idle", empty{}, empty{}},

	FindTagQuery:    {"Find Tag Query", "sm.find_tag_query", of[TagQuery](), empty{}},
	FindTagReply:    {"Find Tag Reply", "sm.find_tag_reply", of[TagReply](), empty{}},
	SMIdentify:      {"Identify", "sm.id", empty{}, of[Identity]()},
	ClearAddress:    {"Clear Address", "sm.clear_addr", of[AddressClearing](), empty{}},
	SetAssignment:   {"Set Assignment Info", "sm.set_assign_info", of[Assignment](), of[Assigned]()},
	ClearAssignment: {"Clear Assignment Info", "sm.clear_assign_info", of[DeviceName](), empty{}},
	Annunciation:    {"Device Annunciation", "sm.dev_annunc", of[Identity](), empty{}},

	Initiate:                 {"Initiate", "fms.init", of[Initiation](), of[Initiated]()},
	Abort:                    {"Abort", "fms.abort", of[AbortReason](), empty{}},
	Status:                   {"Status", "fms.status", empty{}, of[VFDStatus]()},
	UnsolicitedStatus:        {"Unsolicited Status", "fms.unsolicited_status", of[VFDStatus](), empty{}},
	Identify:                 {"Identify", "fms.id", empty{}, of[VFDIdentity]()},
	GetOD:                    {"Get OD", "fms.get_od", of[ODQuery](), of[ODDescriptions]()},
	InitiatePutOD:            {"Initiate Put OD", "fms.init_put_od", of[ODLoading](), empty{}},
	PutOD:                    {"Put OD", "fms.put_od", of[ODUpdate](), empty{}},
	TerminatePutOD:           {"Terminate Put OD", "fms.terminate_put_od", empty{}, empty{}},
	Read:                     {"Read", "fms.read", of[Object](), of[Data]()},
	ReadSub:                  {"Read with Subindex", "fms.read_with_subidx", of[Element](), of[Data]()},
	Write:                    {"Write", "fms.write", of[ObjectData](), empty{}},
	WriteSub:                 {"Write with Subindex", "fms.write_with_subidx", of[ElementData](), empty{}},
	DefineVariableList:       {"Define Variable List", "fms.def_variable_list", of[VariableList](), of[Object]()},
	DeleteVariableList:       {"Delete Variable List", "fms.del_variable_list", of[Object](), empty{}},
	Report:                   {"Information Report", "fms.info_report", of[ObjectData](), empty{}},
	ReportSub:                {"Information Report with Subindex", "fms.info_report_with_subidx", of[ElementData](), empty{}},
	ReportOnChange:           {"Information Report On Change", "fms.info_report_on_change", of[ObjectData](), empty{}},
	ReportOnChangeSub:        {"Information Report On Change with Subindex", "fms.info_report_on_change_with_subidx", of[ElementData](), empty{}},
	EventNotification:        {"Event Notification", "fms.ev_notification", of[Event](), empty{}},
	AlterEventMonitoring:     {"Alter Event Condition Monitoring", "fms.alter_ev_condition_monitoring", of[EventMonitoring](), empty{}},
	AcknowledgeEvent:         {"Acknowledge Event Notification", "fms.ack_ev_notification", of[EventAcknowledgement](), empty{}},
	GenericInitiateDownload:  {"Generic Initiate Download Sequence", "fms.gen_init_download_seq", of[Object](), empty{}},
	GenericDownloadSegment:   {"Generic Download Segment", "fms.gen_download_seg", of[PushedSegment](), empty{}},
	GenericTerminateDownload: {"Generic Terminate Download Sequence", "fms.gen_terminate_download_seq", of[Object](), of[DownloadResult]()},
	InitiateDownload:         {"Initiate Download Sequence", "fms.init_download_seq", of[Object](), empty{}},
	DownloadSegment:          {"Download Segment", "fms.download_seg", of[Object](), of[PulledSegment]()},
	TerminateDownload:        {"Terminate Download Sequence", "fms.terminate_download_seq", of[DownloadEnd](), empty{}},
	InitiateUpload:           {"Initiate Upload Sequence", "fms.init_upload_seq", of[Object](), empty{}},
	UploadSegment:            {"Upload Segment", "fms.upload_seg", of[Object](), of[PulledSegment]()},
	TerminateUpload:          {"Terminate Upload Sequence", "fms.terminate_upload_seq", of[Object](), empty{}},
	RequestDownload:          {"Request Domain Download", "fms.req_dom_download", of[DomainRequest](), empty{}},
	RequestUpload:            {"Request Domain Upload", "fms.req_dom_upload", of[DomainRequest](), empty{}},
	CreateProgram:            {"Create Program Invocation", "fms.create_pi", of[Program](), of[Object]()},
	DeleteProgram:            {"Delete Program Invocation", "fms.del_pi", of[Object](), empty{}},
	Start:                    {"Start", "fms.start", of[Execution](), empty{}},
	Stop:                     {"Stop", "fms.stop", of[Object](), empty{}},
	Resume:                   {"Resume", "fms.resume", of[Execution](), empty{}},
	Reset:                    {"Reset", "fms.reset", of[Object](), empty{}},
	Kill:                     {"Kill", "fms.kill", of[Object](), empty{}},

	GetLANInfo:       {"Get Information", "lr.get_info", empty{}, of[LANInfo]()},
	PutLANInfo:       {"Put Information", "lr.put_info", of[LANInfo](), of[LANInfo]()},
	GetLANStatistics: {"Get Statistics", "lr.get_statistics", empty{}, of[LANStatistics]()},
	LANDiagnostic:    {"Diagnostic Message", "lr.diagnostic_msg", of[LANDiagnosis](), empty{}},
}

// Protocol is the protocol that the service belongs to.
func (s Service) Protocol() Protocol { return Protocol(s >> 8) }

// Confirmed tells whether a request is answered.
func (s Service) Confirmed() bool { return s&0x80 != 0 }

// Known tells whether the codec has the service's layouts.
func (s Service) Known() bool { return services[s] != nil }

// Repeatable tells whether a request may be sent again when its answer is
// lost, because running it twice does no more than running it once.
func (s Service) Repeatable() bool {
	switch s {
	case OpenSession, Idle, FindTagQuery, SMIdentify, Initiate, Status, Identify, GetOD, Read, ReadSub,
		GetLANInfo, GetLANStatistics:
		return true
	}
	return false
}

func (s Service) String() string {
	if info := services[s]; info != nil {
		return s.Protocol().String() + " " + info.title
	}
	return fmt.Sprintf("%s service 0x%02x", s.Protocol(), uint8(s))
}

func (s Service) layout(kind Kind) layout {
	switch info := services[s]; {
	case kind == Failure:
		return of[Error]()
	case info == nil:
		return of[Data]()
	case kind == Request:
		return info.request
	default:
		return info.response
	}
}

// layout stands for the type of a body.
type layout interface {
	create() Body
	accepts(Body) bool
}

type empty struct{}

func (empty) create() Body        { return nil }
func (empty) accepts(b Body) bool { return b == nil }

type pointerTo[T any] interface {
	*T
	Body
}

type typed[T any, P pointerTo[T]] struct{}

func of[T any, P pointerTo[T]]() layout { return typed[T, P]{} }

func (typed[T, P]) create() Body { return P(new(T)) }

func (typed[T, P]) accepts(b Body) bool {
	p, ok := b.(P)
	return ok && p != nil
}

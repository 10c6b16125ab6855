package hse

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	commdtm "github.com/fdtframe/fdtframe/comm-dtm"
	"github.com/fdtframe/fdtframe/dtm"
	"github.com/fdtframe/fdtframe/dtm/dtmtest"
	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/internal/ff/fmsclient"
	"github.com/fdtframe/fdtframe/internal/ff/hse/hsewire"
	"github.com/fdtframe/fdtframe/proto/ffhse"
	"github.com/fdtframe/fdtframe/proto/fftypes"
	"github.com/fdtframe/fdtframe/proto/fms"
	"github.com/fdtframe/fdtframe/schemas/fault"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/tools/sim/hsesim"
)

func TestChannelSuite(t *testing.T) {
	for name, s := range map[string]setting{
		"udp": {}, "tcp": {options: "?transport=tcp"}, "udp from another port": {config: hsesim.Config{OtherPort: true}},
	} {
		t.Run(name, func(t *testing.T) {
			dtmtest.RunChannelSuite(t, func(t *testing.T) dtmtest.Channel {
				r := newRig(t, s)
				return dtmtest.Channel{
					Node: r.bus, ID: commdtm.ChannelID, Connect: withSession, Open: toBlocks,
					Read: fmsclient.ReadRequest(r.index("AI1/BLOCK"), 0),
					Check: func(response proto.Message) error {
						if read, _ := response.(*fms.FmsReadResponse); len(read.GetCommunicationData().GetByteArray()) != 62 {
							return fmt.Errorf("%v is no block object", response)
						}
						return nil
					},
					Subscribe: behind(ffod.OperationPublisher, r.index("AI1/OUT")), Unsubscribe: &ffhse.HSEUnSubscribeRequest{},
					Silence: func() func() {
						r.ld.SetSilent(true)
						return func() { r.ld.SetSilent(false) }
					},
				}
			})
		})
	}
}

func TestCON_9_CON_10_CON_12_OnlyASessionConnectionAdmitsFMS(t *testing.T) {
	r := newRig(t, setting{})
	smOnly := r.connect(&ffhse.ConnectRequest{})
	ask[*ffhse.SmIdentifyResponse](r, smOnly, &ffhse.SmIdentifyRequest{})
	_, response, err := smOnly.Open(t.Context(), toBlocks)
	if _, rejected := response.(*fms.FmsInitiateError); !rejected || !errors.Is(err, fault.Refused) {
		t.Errorf("got %v, %v", response, err)
	}
	if sessions, _ := r.ld.Sessions(); sessions != 0 {
		t.Errorf("%d sessions are open", sessions)
	}
	ask[*fms.FmsStatusResponse](r, r.initiate(r.connect(withSession)), &fms.FmsStatusRequest{})
	ask[*ffhse.SmIdentifyResponse](r, smOnly, &ffhse.SmIdentifyRequest{})
}

func TestCON_1_OneConnectionHoldsASessionFMSConnectionsAndSMServices(t *testing.T) {
	r := newRig(t, setting{})
	session := r.connect(withSession)
	for _, conn := range []*dtm.Conn{r.initiate(session), r.initiate(session)} {
		ask[*fms.FmsStatusResponse](r, conn, &fms.FmsStatusRequest{})
	}
	if tag := ask[*ffhse.SmIdentifyResponse](r, session, &ffhse.SmIdentifyRequest{}).GetSmIdentifyResponseEntry()[0].GetTag(); tag != "LD-01" {
		t.Errorf("SM Identify found %q", tag)
	}
	if sessions, connections := r.ld.Sessions(); sessions != 1 || connections != 2 {
		t.Errorf("%d sessions hold %d connections", sessions, connections)
	}
}

func TestCON_2_CON_3_CON_4_CON_6_FMSConnectionsOpenAndCloseOnTheWire(t *testing.T) {
	r := newRig(t, setting{})
	session := r.connect(withSession)
	first, response, err := session.Open(t.Context(), toBlocks)
	if reference := must(response, err)(t).(*fms.FmsInitiateResponse).GetCommunicationReference(); reference != first.Reference() || reference == session.Reference() {
		t.Errorf("the FMS connection has the reference %q", reference)
	}
	r.initiate(session)
	r.initiate(r.connect(withSession))
	if sessions, connections := r.ld.Sessions(); sessions != 1 || connections != 3 {
		t.Errorf("%d sessions hold %d connections", sessions, connections)
	}
	if done := ask[*fms.FmsStandardResponse](r, first, &fms.FmsAbortRequest{}); done.GetResponseType() != fms.ResponseType_RESPONSE_TYPE_FMS_ABORT {
		t.Errorf("got %v", done)
	}
	r.awaitConnections(2)
	must(session.Disconnect(t.Context(), &ffhse.DisconnectRequest{}))(t)
	r.awaitConnections(1)
}

func TestARefusedSessionIsWordedInTheConnectResponse(t *testing.T) {
	r := newRig(t, setting{config: hsesim.Config{MaxSessions: 1}, options: "?transport=tcp"})
	r.connect(withSession)
	_, response, _ := r.bus.Probe(commdtm.ChannelID).Connect(t.Context(), &ffhse.ConnectRequest{
		OpenSessionRequest: &ffhse.OpenSessionRequest{ConfigurationUseNma: true},
	})
	if err := ff.ErrorIn(response); !errors.Is(err, localRefusal(hsewire.TooManySessions, "")) {
		t.Errorf("got %v", response)
	}
}

func TestABT_5_ADeviceThatLeavesAbortsItsFMSConnectionOnly(t *testing.T) {
	r := newRig(t, setting{})
	session := r.connect(withSession)
	conn := r.initiate(session)
	r.ld.Remove(r.device)
	dtmtest.Eventually(t, "the FMS connection is aborted", func() bool { return conn.Err() != nil })
	if indication, _ := conn.Indication().(*fms.FmsAbortIndication); indication == nil || indication.GetLocallyGenerated() || session.Err() != nil {
		t.Errorf("got %v, and the session has %v", conn.Indication(), session.Err())
	}
}

func TestARestartAbortsTheSessionAndTheNextConnectWorks(t *testing.T) {
	for _, options := range []string{"?keepalive=20ms", "?transport=tcp"} {
		r := newRig(t, setting{options: options})
		session := r.connect(withSession)
		conn := r.initiate(session)
		r.ld.Restart()
		dtmtest.Eventually(t, "both are aborted", func() bool { return session.Err() != nil && conn.Err() != nil })
		ask[*fms.FmsStatusResponse](r, r.initiate(r.connect(withSession)), &fms.FmsStatusRequest{})
	}
}

func TestAWriteWithoutAnAnswerRunsOnceAndSaysSo(t *testing.T) {
	r := newRig(t, setting{})
	conn := r.initiate(r.connect(withSession))
	r.ld.LoseAnswers(hsewire.Write, 1)
	_, err := conn.Transact(t.Context(), fmsclient.WriteRequest(r.index("AI1/STRATEGY"), 0, []byte{0, 7}))
	if !errors.Is(err, fault.OutcomeUnknown) || len(r.device.Writes()) != 1 {
		t.Errorf("got %v after %d writes", err, len(r.device.Writes()))
	}
}

func TestWithLossAndDuplicatesEveryValueLandsWhereItShould(t *testing.T) {
	r := newRig(t, setting{options: "?fault.drop=0.1&fault.duplicate=0.05&fault.reorder=0.05&fault.seed=3"})
	client := fmsclient.Client{Conn: r.initiate(r.connect(withSession))}
	indexes := []uint32{r.index("AI1/STRATEGY"), r.index("AI2/STRATEGY")}
	for n := range byte(40) {
		index, value := indexes[n%2], []byte{1, n}
		for !bytes.Equal(must(client.Read(t.Context(), index, 0))(t), value) {
			if err := client.Write(t.Context(), index, 0, value); err != nil && !errors.Is(err, fault.OutcomeUnknown) {
				t.Fatal(err)
			}
		}
	}
	writes := r.device.Writes()
	for n, write := range writes {
		if len(writes) != 40 || write.Index != indexes[n%2] || write.Data[1] != byte(n) {
			t.Fatalf("write %d of %d is %+v", n, len(writes), write)
		}
	}
}

func TestBadRequestsAreRefusedBeforeTheyAreSent(t *testing.T) {
	r := newRig(t, setting{})
	session := r.connect(withSession)
	if _, _, err := session.Open(t.Context(), &fms.FmsInitiateRequest{ConnectOption: toBlocks.GetConnectOption(), DataLinkAddress: at(0x100 + node)}); !errors.Is(err, fault.Invalid) {
		t.Errorf("a node id past 8 bits gave %v", err)
	}
	if _, err := session.Transact(t.Context(), &ffhse.SmIdentifyRequest{Endpoint: &fftypes.IP{Ip: "127.0.0.2"}}); !errors.Is(err, fault.Denied) {
		t.Errorf("an address that the user did not give gave %v", err)
	}
	conn := r.initiate(session)
	named := &fms.AccessSpecificationVar{Choice: &fms.AccessSpecificationVar_VariableName{VariableName: &fms.VariableName{Name: "OUT"}}}
	if err := ff.ErrorIn(must(conn.Transact(t.Context(), &fms.FmsWriteRequest{AccessSpecificationVar: named}))(t)); !errors.Is(err, localRefusal(hsewire.NamedAccessUnsupported, "")) {
		t.Errorf("a write by name gave %v", err)
	}
	if _, err := conn.Transact(t.Context(), fmsclient.WriteRequest(500, 0, make([]byte, 5000))); !errors.Is(err, fault.Invalid) || len(r.device.Writes()) > 0 {
		t.Errorf("a write past the session's limit gave %v", err)
	}
}

func TestLVL_1_LVL_2_LVL_3_TheDTMReportsFullHSESupport(t *testing.T) {
	if level := Plugin().Types[0].Level; level != fmt.Sprint("HSE-", 0+1+2+4) {
		t.Errorf("the level is %q", level)
	}
}

func TestDecodeExplainsEachMessageOfADatagram(t *testing.T) {
	octets := must(hex.DecodeString("01400c821001000c00000014000001fb0000000f" +
		"01400e821001000c000000240607ffff4e4f2053554348204f424a454354202000000011"))(t)
	messages := must(decode(t.Context(), dtm.Packet{Octets: octets}))(t)
	if len(messages) != 2 || messages[0].Name != "FMS Read request" || messages[0].Fields.Member("idx").Int() != 507 ||
		messages[1].Fields.Member("err_code_meaning").Text() != "object non existent" {
		t.Errorf("got %v", messages)
	}
	if _, err := decode(t.Context(), dtm.Packet{Octets: octets[:30]}); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "at octet 20") {
		t.Errorf("a cut message gave %v", err)
	}
}

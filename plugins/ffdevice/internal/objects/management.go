package objects

import (
	"fmt"

	"github.com/fdtframe/fdtframe/internal/ff/ffod"
	"github.com/fdtframe/fdtframe/plugins/ffdevice/internal/layout"
	"github.com/fdtframe/fdtframe/schemas/ff"
	"github.com/fdtframe/fdtframe/schemas/item"
)

// ManagementGroup is the group of the management items.
const ManagementGroup = "Management"

// managementPrefix starts the semantic id of every management item (SEM-5).
const managementPrefix = "FDT.UserDefinedBus.ListOfH1NmaVfds.H1NmaVfd."

// managed is an object at an offset in a directory entry. IEC 62453-301 leaves
// the content of the H1 SMIB and NMIB open but for SMIB.SmAgent.T1.t1, so the
// other names are ours, made after that one and after the HSE tables.
type managed struct {
	offset uint32
	name   string
	form   *ff.Type
	// repeats makes the object the first of a list that fills the entry.
	repeats bool
}

func member(name string, t *ff.Type) ff.Member { return ff.Member{Name: name, Type: t} }

var (
	octets = ff.OctetString(0)
	tag    = ff.VisibleString(ffod.TagSize)

	vfdEntry      = ff.Record("VfdRefEntry", member("vfdRef", ff.Unsigned32), member("vfdTag", tag))
	scheduleEntry = ff.Record("FbStartEntry",
		member("startTimeOffset", ff.Unsigned32), member("fbObjectIndex", ff.Unsigned16), member("vfdRef", ff.Unsigned32))
	vcrList = ff.Record("VcrListCharacteristics",
		member("version", ff.Unsigned16), member("maxEntries", ff.Unsigned16), member("numPermanentEntries", ff.Unsigned16),
		member("numCurrentlyConfigured", ff.Unsigned16), member("firstUnconfiguredEntry", ff.Unsigned16),
		member("dynamicsSupportedFlag", ff.Boolean), member("statisticsSupported", ff.Unsigned8), member("numOfStatisticsEntries", ff.Unsigned16))
	vcrEntry = ff.Record("VcrStaticEntry",
		member("fasArTypeAndRole", ff.Unsigned8), member("fasDllLocalAddr", ff.Unsigned32), member("fasDllConfiguredRemoteAddr", ff.Unsigned32),
		member("fasDllSDAP", ff.Unsigned8), member("fasDllMaxConfirmDelayOnConnect", ff.Unsigned16), member("fasDllMaxConfirmDelayOnData", ff.Unsigned16),
		member("fasDllMaxDlsduSize", ff.Unsigned16), member("fasDllResidualActivitySupported", ff.Boolean), member("fasDllTimelinessClass", ff.Unsigned8),
		member("fasDllPublisherTimeWindowSize", ff.Unsigned16), member("fasDllPublisherSynchronizingDlcep", ff.Unsigned32),
		member("fasDllSubscriberTimeWindowSize", ff.Unsigned16), member("fasDllSubscriberSynchronizingDlcep", ff.Unsigned32),
		member("fmsVfdId", ff.Unsigned32), member("fmsMaxOutstandingServicesCalling", ff.Unsigned8),
		member("fmsMaxOutstandingServicesCalled", ff.Unsigned8), member("fmsFeaturesSupported", ff.OctetString(8)))
	linkSettings = ff.Record("LinkSettings",
		member("slotTime", ff.Unsigned16), member("perDlpduPhlOverhead", ff.Unsigned8), member("maxResponseDelay", ff.Unsigned8),
		member("firstUnpolledNodeId", ff.Unsigned8), member("thisLink", ff.Unsigned16), member("minInterPduDelay", ff.Unsigned8),
		member("numConsecUnpolledNodeId", ff.Unsigned8), member("preambleExtension", ff.Unsigned8),
		member("postTransGapExtension", ff.Unsigned8), member("maxInterChanSignalSkew", ff.Unsigned8), member("timeSyncClass", ff.Unsigned8))
)

func one(offset uint32, name string, form *ff.Type) managed {
	return managed{offset, name, form, false}
}
func list(offset uint32, form *ff.Type) managed { return managed{offset, form.Name, form, true} }

func (c *Catalogue) addManagement(l *layout.Layout) {
	vfd := l.Management().Number
	c.addManaged(vfd, "SMIB.SmAgent", l.SM.Agent,
		one(ffod.SMSupport, "SmSupport.smSupport", octets),
		one(ffod.SMT1, "T1.t1", ff.Unsigned32), one(ffod.SMT2, "T2.t2", ff.Unsigned32), one(ffod.SMT3, "T3.t3", ff.Unsigned32))
	c.addManaged(vfd, "SMIB.SyncAndScheduling", l.SM.Sync,
		one(ffod.SyncCurrentTime, "CurrentTime.timeValue", ff.TimeValue),
		one(ffod.SyncLocalTimeDifference, "LocalTimeDiff.localTimeDiff", ff.Integer32),
		one(ffod.SyncClockInterval, "ApClockSyncInterval.apClockSyncInterval", ff.Unsigned8),
		one(ffod.SyncTimeLastReceived, "TimeLastRcvd.timeValue", ff.TimeValue),
		one(ffod.SyncPrimaryPublisher, "PrimaryApTimePublisher.nodeId", ff.Unsigned8),
		one(ffod.SyncPublisherAddress, "TimePublisherAddr.nodeId", ff.Unsigned8),
		one(ffod.SyncMacrocycle, "MacrocycleDuration.macroCycleDuration", ff.Unsigned32))
	c.addManaged(vfd, "SMIB.AddressAssignment", l.SM.Addressing,
		one(ffod.AddressingDeviceID, "DeviceId.devID", tag), one(ffod.AddressingTag, "PdTag.tag", tag),
		one(ffod.AddressingOperationalPowerUp, "OperationalPowerup.operationalPowerup", ff.Boolean))
	c.addManaged(vfd, "SMIB.VfdList", l.SM.VFDs, list(0, vfdEntry))
	c.addManaged(vfd, "SMIB.FbSchedule", l.SM.Schedule,
		one(ffod.ScheduleVersion, "VersionOfSchedule.versionNumber", ff.Unsigned16), list(ffod.ScheduleFirstEntry, scheduleEntry))
	c.addManaged(vfd, "NMIB.StackManagement", l.NM.Stack, one(0, "StackCapabilities.byteArray", octets))
	c.addManaged(vfd, "NMIB.VcrList", l.NM.VCRs,
		one(ffod.VCRListCharacteristics, vcrList.Name, vcrList), list(ffod.VCRListFirstEntry, vcrEntry))
	c.addManaged(vfd, "NMIB.DlmeBasic", l.NM.DLMEBasic,
		one(0, "BasicCharacteristics.byteArray", octets), one(1, "BasicInfo.byteArray", octets))
	c.addManaged(vfd, "NMIB.DlmeLinkMaster", l.NM.LinkMaster,
		one(ffod.LinkMasterCapabilities, "LinkMasterCapabilities.byteArray", octets),
		one(ffod.LinkMasterInfo, "LinkMasterInfo.byteArray", octets),
		one(ffod.LinkMasterPrimaryFlag, "PrimaryLinkMasterFlag.primary", ff.Boolean),
		one(ffod.LinkMasterLiveList, "LiveListStatusArray.byteArray", octets),
		one(ffod.LinkMasterTokenHoldTimes, "MaxTokenHoldTimeArray.byteArray", octets),
		one(ffod.LinkMasterBootClass, "BootOperatFunctionalClass.functionalClass", ff.Unsigned8),
		one(ffod.LinkMasterCurrentSettings, "CurrentLinkSettings", linkSettings),
		one(ffod.LinkMasterConfiguredSettings, "ConfiguredLinkSettings", linkSettings))
}

func (c *Catalogue) addManaged(vfd int, path string, entry ffod.Range, objects ...managed) {
	for _, object := range objects {
		for offset := object.offset; offset < entry.Count && (object.repeats || offset == object.offset); offset++ {
			id := path + "." + object.name
			if object.repeats {
				id += fmt.Sprintf("_%d", offset-object.offset+1)
			}
			described := item.Item{ID: id, SemanticID: managementPrefix + id, Aliases: []string{managementPrefix + id}, Group: ManagementGroup}
			added := c.addVariable(described, ffod.AddressOf(vfd, entry.Start+offset), object.form)
			for i := range added.Type.Members {
				added.Type.Members[i].Aliases = []string{added.Type.Members[i].SemanticID}
			}
		}
	}
}

<?xml version="1.0" encoding="UTF-8"?>
<FDT xmlns="x-schema:FdtFFFmsSchema.xml" xmlns:fftypes="x-schema:FdtFFDataTypesSchema.xml" xmlns:fdt="x-schema:FDTDataTypesSchema.xml">
  <FmsWriteRequest fftypes:communicationReference="6f1c0a52-93d4-4c1e-8a57-0b2f6d3e9c41">
    <AccessSpecificationVar>
      <fftypes:Index fdt:writeAccess="1" fdt:index="508"/>
    </AccessSpecificationVar>
    <fftypes:SubIndex subIndex="2"/>
    <fdt:CommunicationData byteArray="4120000A"/>
  </FmsWriteRequest>
  <fdt:CommunicationError communicationError="timeout" tag="Kühler &amp; Co"/>
</FDT>

<?xml version="1.0" encoding="UTF-8"?>
<!-- For PT-101 of the demo plant. Sets AI1/HI_LIM to 80 and reads it back, 50 ms apart and within 10 s. -->
<FDT xmlns="x-schema:FdtFFH1CommunicationSchema.xml" xmlns:fms="x-schema:FdtFFFmsSchema.xml"
     xmlns:fftypes="x-schema:FdtFFDataTypesSchema.xml" xmlns:fdt="x-schema:FDTDataTypesSchema.xml">
  <SequenceBegin sequenceTime="10000" delayTime="50"/>
  <fms:FmsWriteRequest>
    <fms:AccessSpecificationVar><fftypes:Index fdt:index="628"/></fms:AccessSpecificationVar>
    <fdt:CommunicationData byteArray="42A00000"/>
  </fms:FmsWriteRequest>
  <fms:FmsReadRequest>
    <fms:AccessSpecificationVar><fftypes:Index fdt:index="628"/></fms:AccessSpecificationVar>
  </fms:FmsReadRequest>
  <SequenceEnd/>
  <SequenceStart/>
</FDT>

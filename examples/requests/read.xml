<?xml version="1.0" encoding="UTF-8"?>
<!-- For PT-101 of the demo plant. Changes nothing. -->
<FDT xmlns="x-schema:FdtFFFmsSchema.xml" xmlns:fftypes="x-schema:FdtFFDataTypesSchema.xml"
     xmlns:fdt="x-schema:FDTDataTypesSchema.xml">
  <FmsIdentifyRequest/>
  <FmsStatusRequest/>
  <!-- AI1/MODE_BLK.TARGET -->
  <FmsReadRequest>
    <AccessSpecificationVar><fftypes:Index fdt:index="605"/></AccessSpecificationVar>
    <fftypes:SubIndex subIndex="1"/>
  </FmsReadRequest>
</FDT>

<?xml version="1.0" encoding="UTF-8"?>
<!-- For LD-1 of the demo plant. An empty address stands for the linking device's own. Changes nothing. -->
<FDT xmlns="x-schema:FdtFFHseCommunicationSchema.xml" xmlns:ffh1="x-schema:FdtFFH1CommunicationSchema.xml"
     xmlns:fftypes="x-schema:FdtFFDataTypesSchema.xml" xmlns:fdt="x-schema:FDTDataTypesSchema.xml">
  <SmFindTagQuery queryType="queryPrimaryPD">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <ffh1:SmQueryPhysicalDevice fdt:tag="FV-201"/>
  </SmFindTagQuery>
  <SmFindTagQuery queryType="queryVFD">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <ffh1:SmQueryVFD fdt:tag="PT-101" fftypes:vfdTag="BLOCKS"/>
  </SmFindTagQuery>
  <SmFindTagQuery queryType="queryFB">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <ffh1:SmQueryFB fdt:tag="PT-101-AI1"/>
  </SmFindTagQuery>
  <SmFindTagQuery queryType="queryElementId">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <ffh1:SmQueryFB fdt:tag="PT-101-AI1" elementID="8"/>
  </SmFindTagQuery>
  <SmFindTagQuery queryType="queryVFDRef">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <SmQueryVFDRef fdt:tag="PT-101" fftypes:vfdRef="2"/>
  </SmFindTagQuery>
  <SmFindTagQuery queryType="queryDeviceIndex">
    <fftypes:IP ip=""/><fftypes:DataLinkAddress linkId="0" selector="0"/>
    <SmQueryDeviceIndex fftypes:deviceIndex="1"/>
  </SmFindTagQuery>
</FDT>

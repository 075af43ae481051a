<?xml version="1.0" encoding="UTF-8"?>
<!-- Sends anna's "hi" to the group "crew". A scenario cannot hold zero octets, so the binary parts are base64. -->
<scenario name="send a group SDS">
  <send retrans="500"><![CDATA[
    MESSAGE sip:mcdata@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:anna.1@ims.example.org>;tag=[pid]-[call_number]
    To: <sip:mcdata@example.org>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <sip:anna.1@ims.example.org>
    P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds
    Accept-Contact: *;+g.3gpp.mcdata.sds;require;explicit
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds";require;explicit
    Content-Type: multipart/mixed;boundary=sipp
    Content-Length: [len]

    --sipp
    Content-Type: application/vnd.3gpp.mcdata-info+xml

    <mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>
    <request-type>group-sds</request-type>
    <mcdata-request-uri type="Normal"><mcdataURI>sip:crew@example.org</mcdataURI></mcdata-request-uri>
    </mcdata-Params></mcdatainfo>
    --sipp
    Content-Type: application/vnd.3gpp.mcdata-signalling
    Content-Transfer-Encoding: base64

    AQBlU/EAfoOyLlMeRhaAJWZ6f2Hwb0LVH2D060nQvVmHBq91Gjw=
    --sipp
    Content-Type: application/vnd.3gpp.mcdata-payload
    Content-Transfer-Encoding: base64

    AwF4AAMBaGk=
    --sipp--
  ]]></send>
  <recv response="202"/>
</scenario>

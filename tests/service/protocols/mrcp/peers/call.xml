<?xml version="1.0" encoding="ISO-8859-1" ?>
<!-- With `-set whole 1`, control.js makes a recognition and entry.ulaw is played. Otherwise it only sets up and ends. -->
<scenario name="An MRCPv2 call">
  <Global variables="whole"/>
  <send retrans="500"><![CDATA[
    INVITE sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
    To: <sip:[remote_ip]:[remote_port]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:ivr@[local_ip]:[local_port]>
    Max-Forwards: 70
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=ivr 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [media_ip]
    t=0 0
    m=application 9 TCP/MRCPv2 1
    a=setup:active
    a=connection:new
    a=resource:speechrecog
    a=cmid:1
    m=audio [media_port] RTP/AVP 0 101
    a=rtpmap:101 telephone-event/8000
    a=sendonly
    a=mid:1
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="m=application ([0-9]+)" search_in="body" check_it="true" assign_to="line,port"/>
      <ereg regexp="a=channel:([0-9a-z]+@speechrecog)" search_in="body" check_it="true" assign_to="line,channel"/>
      <ereg regexp=";tag=.*" search_in="hdr" header="To:" check_it="true" assign_to="tag"/>
      <strcmp assign_to="difference" variable="whole" value="1"/>
      <test assign_to="is_bare" variable="difference" compare="not_equal" value="0"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
    To: <sip:[remote_ip]:[remote_port]>[$tag]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <nop next="end" test="is_bare"/>
  <nop>
    <action><exec command="node control.js [$port] [$channel] [local_port] [call_id] received.json"/></action>
  </nop>
  <recv request="INFO">
    <action><exec rtp_stream="entry.ulaw,1,0"/></action>
  </recv>
  <recv request="INFO"/>
  <label id="end"/>
  <send retrans="500"><![CDATA[
    BYE sip:[remote_ip]:[remote_port] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
    To: <sip:[remote_ip]:[remote_port]>[$tag]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="line"/>
</scenario>

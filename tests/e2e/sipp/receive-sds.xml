<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers one copy, and logs its Request-URI, its caller and its group. -->
<scenario name="receive an SDS">
  <recv request="MESSAGE">
    <action>
      <ereg search_in="msg" check_it="true" assign_to="match,target" regexp="^MESSAGE ([^ ]+) SIP/2.0"/>
      <ereg search_in="body" check_it="true" assign_to="match,caller"
            regexp="calling-user-id[^>]*>.mcdataURI>([a-z:@.]+)"/>
      <ereg search_in="body" check_it="true" assign_to="match,group"
            regexp="calling-group-id[^>]*>.mcdataURI>([a-z:@.]+)"/>
      <log message="[$target] [$caller] [$group]"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
</scenario>

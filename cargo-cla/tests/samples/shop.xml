<?xml version="1.0" encoding="UTF-8"?>
<System name="shop">
  <Parameters>
    <Parameter id="0" name="os" type="1"><values><value>linux</value><value>mac</value><value>café</value></values></Parameter>
    <Parameter id="1" name="tls" type="2"><values><value>true</value><value>false</value></values></Parameter>
    <Parameter id="2" name="conns" type="0"><values><value>1</value><value>10</value><value>100</value></values></Parameter>
    <Parameter id="3" name="cache" type="2"><values><value>true</value><value>false</value></values><invalidValues /></Parameter>
  </Parameters>
  <OutputParameters />
  <Relations>
    <Relation Strength="3" Default="false"><Parameter name="os" /><Parameter name="tls" /><Parameter name="conns" /></Relation>
  </Relations>
  <Constraints>
    <Constraint text="os = &quot;mac&quot; =&gt; (tls = true &amp;&amp; conns / 4 &lt;= 2)" />
    <Constraint text="!cache || tls" />
  </Constraints>
  <Testset doi="2">
    <Testcase TCNo="0"><Value>1</Value><Value>café</Value><Value>*</Value><Value>100</Value><Value>true</Value></Testcase>
  </Testset>
</System>

<?xml version="1.0"?>
<!-- Made-up devices of a made-up maker. -->
<EtherCATInfo>
  <Vendor><Id>#x1234</Id></Vendor>
  <Descriptions>
    <Devices>
      <Device>
        <Type ProductCode="#x10" RevisionNo="1">Servo 1</Type>
      </Device>
      <Device>
        <Type ProductCode="#x10" RevisionNo="2">Servo 1</Type>
        <Sm StartAddress="#x1000" ControlByte="#x26" DefaultSize="128">MBoxOut</Sm>
        <Sm StartAddress="#x1080" ControlByte="#x22" DefaultSize="128">MBoxIn</Sm>
        <Sm StartAddress="#x1200" ControlByte="#x64">Outputs</Sm>
        <Sm StartAddress="#x1400" ControlByte="#x20">Inputs</Sm>
        <RxPdo Fixed="1" Sm="2">
          <Index>#x1701</Index>
          <Entry><Index>#x6040</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry>
          <Entry><Index>#x607A</Index><SubIndex>0</SubIndex><BitLen>32</BitLen></Entry>
        </RxPdo>
        <RxPdo Fixed="1">
          <Index>#x1702</Index>
          <Entry><Index>#x6040</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry>
          <Entry><Index>#x60FF</Index><SubIndex>0</SubIndex><BitLen>32</BitLen></Entry>
        </RxPdo>
        <TxPdo Fixed="1" Sm="3">
          <Index>#x1B01</Index>
          <Entry><Index>#x6041</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry>
          <Entry><Index>0</Index><BitLen>16</BitLen></Entry>
          <Entry><Index>#x6064</Index><SubIndex>0</SubIndex><BitLen>32</BitLen></Entry>
        </TxPdo>
        <Mailbox>
          <CoE PdoAssign="true" PdoConfig="false">
            <InitCmd><Transition>PS</Transition><Index>#x6060</Index><SubIndex>0</SubIndex><Data>08</Data></InitCmd>
            <InitCmd><Transition>PS</Transition><Index>#x2010</Index><SubIndex>3</SubIndex><Data>E803</Data></InitCmd>
          </CoE>
        </Mailbox>
        <Dc>
          <OpMode><AssignActivate>0</AssignActivate></OpMode>
          <OpMode><AssignActivate>#x700</AssignActivate><ShiftTimeSync1>25000</ShiftTimeSync1></OpMode>
        </Dc>
      </Device>
      <Device>
        <Type ProductCode="#x20">Rack</Type>
        <Sm StartAddress="#x1100" ControlByte="#x46" DefaultSize="0">Outputs</Sm>
        <Sm StartAddress="#x1400" ControlByte="#x20">Inputs</Sm>
        <Slots SlotPdoIncrement="1" SlotIndexIncrement="#x10">
          <Slot MinInstances="0" MaxInstances="4"><ModuleIdent Default="1">#x1</ModuleIdent><ModuleIdent>#x2</ModuleIdent></Slot>
        </Slots>
      </Device>
      <Device>
        <Type ProductCode="#x30">Other</Type>
        <Mailbox><SoE/></Mailbox>
      </Device>
    </Devices>
    <Modules>
      <Module>
        <Type ModuleIdent="#x1">In</Type>
        <TxPdo Fixed="1" Sm="1">
          <Index DependOnSlot="1">#x1A00</Index>
          <Entry><Index DependOnSlot="1">#x6000</Index><SubIndex>1</SubIndex><BitLen>1</BitLen></Entry>
        </TxPdo>
      </Module>
      <Module>
        <Type ModuleIdent="#x2">Out</Type>
        <RxPdo Fixed="1" Sm="0">
          <Index DependOnSlot="1">#x1600</Index>
          <Entry><Index DependOnSlot="1">#x7000</Index><SubIndex>1</SubIndex><BitLen>1</BitLen></Entry>
        </RxPdo>
      </Module>
    </Modules>
  </Descriptions>
</EtherCATInfo>

// Plays a tree of 802.11n ad hoc links in ns-3, for benchmarks/air_time.py. Node 0 is the base.
//
// Reads: nodes, seconds, payload bytes; for each node but the base its parent, MCS and offered Mbit/s; then the
// received power in dBm between each two nodes, row by row. Writes the Mbit/s that arrive from each node.

#include <iostream>
#include <vector>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

int main(int argc, char* argv[]) {
  CommandLine().Parse(argc, argv);
  const double kSettleS = 0.4, kPowerDbm = 20.0;
  uint32_t count, bytes;
  double seconds;
  std::cin >> count >> seconds >> bytes;
  std::vector<int> parent(count), mcs(count);
  std::vector<double> offered(count);
  for (uint32_t i = 1; i < count; ++i) std::cin >> parent[i] >> mcs[i] >> offered[i];

  NodeContainer nodes(count);
  MobilityHelper().Install(nodes);
  auto losses = CreateObject<MatrixPropagationLossModel>();
  for (uint32_t i = 0; i < count * count; ++i) {
    double dbm;
    std::cin >> dbm;
    auto from = nodes.Get(i / count), to = nodes.Get(i % count);
    losses->SetLoss(from->GetObject<MobilityModel>(), to->GetObject<MobilityModel>(), kPowerDbm - dbm, false);
  }
  auto channel = CreateObject<YansWifiChannel>();
  channel->SetPropagationLossModel(losses);
  channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
  YansWifiPhyHelper phy;
  phy.SetChannel(channel);
  phy.Set("ChannelSettings", StringValue("{36, 20, BAND_5GHZ, 0}"));
  phy.Set("TxPowerStart", DoubleValue(kPowerDbm));
  phy.Set("TxPowerEnd", DoubleValue(kPowerDbm));
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac", "BE_MaxAmpduSize", UintegerValue(0));
  NetDeviceContainer devices;
  for (uint32_t i = 0; i < count; ++i) {
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode",
                                 StringValue("HtMcs" + std::to_string(mcs[i])));
    devices.Add(wifi.Install(phy, mac, nodes.Get(i)));
  }

  InternetStackHelper().Install(nodes);
  Ipv4InterfaceContainer addresses = Ipv4AddressHelper("10.0.0.0", "255.255.0.0").Assign(devices);
  NeighborCacheHelper().PopulateNeighborCache();
  auto jitter = CreateObject<UniformRandomVariable>();
  std::vector<Ptr<PacketSink>> sinks(count);
  for (uint32_t i = 1; i < count; ++i) {
    auto routing = Ipv4StaticRoutingHelper().GetStaticRouting(nodes.Get(i)->GetObject<Ipv4>());
    routing->AddHostRouteTo(addresses.GetAddress(0), addresses.GetAddress(parent[i]), 1);
    InetSocketAddress base(addresses.GetAddress(0), 1000 + i);
    sinks[i] = DynamicCast<PacketSink>(PacketSinkHelper("ns3::UdpSocketFactory", base).Install(nodes.Get(0)).Get(0));
    if (offered[i] > 0) {
      OnOffHelper source("ns3::UdpSocketFactory", base);
      // Clocks differ a little, or equal rates would keep their packets apart, or together, for ever.
      source.SetConstantRate(DataRate(uint64_t(offered[i] * 1e6 * jitter->GetValue(0.98, 1.02))), bytes);
      source.Install(nodes.Get(i)).Start(Seconds(jitter->GetValue(0.0, 0.1)));
    }
  }

  std::vector<uint64_t> before(count);
  Simulator::Schedule(Seconds(kSettleS), [&] {
    for (uint32_t i = 1; i < count; ++i) before[i] = sinks[i]->GetTotalRx();
  });
  Simulator::Stop(Seconds(kSettleS + seconds));
  Simulator::Run();
  for (uint32_t i = 1; i < count; ++i) std::cout << (sinks[i]->GetTotalRx() - before[i]) * 8e-6 / seconds << "\n";
  Simulator::Destroy();
}

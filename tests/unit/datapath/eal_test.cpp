#include "mcdatad/datapath/eal.hpp"

#include <gtest/gtest.h>

namespace mcdatad::datapath {
namespace {

std::string line_for(const Settings& settings) {
    std::string line;
    for (const std::string& argument : eal_arguments(settings, {3, {4, 5}})) {
        line.append(argument).push_back(' ');
    }
    return line;
}

TEST(EalArguments, APciDeviceIsTheOnlyOneProbed) {
    Settings settings;
    settings.device = "0000:3b:00.0,safe-mode-support=1";
    settings.eal_arguments = {"--iova-mode=va"};
    const std::string line = line_for(settings);
    EXPECT_TRUE(line.starts_with("mcdatad --lcores=0@3 ")) << line;
    EXPECT_TRUE(line.ends_with(" --in-memory --allow 0000:3b:00.0,safe-mode-support=1 --iova-mode=va "))
        << line;
}

TEST(EalArguments, AfPacketsRingFitsTheMtuAndAnMbufFitsTheRing) {
    Settings settings;
    settings.device = "net_af_packet0,iface=wire0,framecnt=64";
    settings.hugepages = false;
    settings.mtu = 9000;
    EXPECT_TRUE(line_for(settings).ends_with(
        " --no-pci --vdev net_af_packet0,iface=wire0,framecnt=64,framesz=16384,blocksz=16384 "));
    EXPECT_EQ(mbuf_frame_room(settings), 16384);

    settings.mtu = 1500;
    settings.device += ",framesz=8192";
    EXPECT_EQ(mbuf_frame_room(settings), 8192);
}

}  // namespace
}  // namespace mcdatad::datapath

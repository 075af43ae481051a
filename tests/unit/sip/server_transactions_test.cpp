#include "mcdatad/sip/server_transactions.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace mcdatad::sip {
namespace {

RequestKey key(std::uint64_t request, std::uint32_t path = 0) {
    // Three chains only, so that they grow long.
    return {{request, request % 3 << 62U}, path};
}

TEST(ServerTransactions, RemembersAsAMapWouldAcrossManyLapsAndAClockWrap) {
    constexpr Millis lifetime = 100;
    ServerTransactions table(37, lifetime);
    std::map<std::uint64_t, std::pair<std::uint32_t, Millis>> model;
    std::mt19937 random(1);
    for (Millis now = UINT32_MAX - 20000; now < Millis{UINT32_MAX} + 20000; now += random() % 4) {
        table.expire(now);
        std::erase_if(model, [&](const auto& entry) { return now > entry.second.second + lifetime; });
        const std::uint64_t request = random() % 200;
        const auto found = table.find(key(request));
        ASSERT_EQ(found.has_value(), model.contains(request));
        if (found) {
            ASSERT_EQ(static_cast<std::uint32_t>(found->outcome.detail), model[request].first);
        }
        if (table.room() > 0) {
            const std::uint32_t detail = random() % 1000;
            table.remember(key(request), {202, detail & 1023U}, now);
            model[request] = {detail, now};
        }
    }
}

TEST(ServerTransactions, ARequestByASecondPathIsMergedUnlessItWasRefused) {
    ServerTransactions table(16, 100);
    table.remember(key(1, 1), {202}, 0);
    EXPECT_FALSE(table.find(key(1, 1)).value().merged);
    EXPECT_TRUE(table.find(key(1, 2)).value().merged);

    table.remember(key(2, 1), {}, 0);
    EXPECT_TRUE(table.find(key(2, 2)).value().merged);
    table.remember(key(2, 1), {500}, 0);
    EXPECT_FALSE(table.find(key(2, 2)));
}

}  // namespace
}  // namespace mcdatad::sip

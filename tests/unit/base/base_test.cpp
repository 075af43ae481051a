#include <gtest/gtest.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>

#include <map>
#include <random>
#include <thread>

#include "mcdatad/base/address.hpp"
#include "mcdatad/base/keyed_hash.hpp"
#include "mcdatad/base/mailbox.hpp"
#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/base/scan.hpp"
#include "mcdatad/base/text.hpp"
#include "mcdatad/base/text_pool.hpp"
#include "mcdatad/base/timer_wheel.hpp"

namespace mcdatad {
namespace {

TEST(Text, PrintableEscapesWhatCouldSteerALog) {
    EXPECT_EQ(printable("Zug 7 \xc3\xbc"), "Zug 7 \xc3\xbc");
    EXPECT_EQ(printable({"a\r\n\x1b[2J\0\\", 9}), "a\\x0d\\x0a\\x1b[2J\\x00\\\\");
    EXPECT_EQ(printable("\xff\xc0\x80\xc2\x9b"), "\\xff\\xc0\\x80\\xc2\\x9b");
}

TEST(Text, DecimalsAreBounded) {
    EXPECT_EQ(parse_decimal("0004294967295"), UINT32_MAX);
    for (const char* bad : {"", "-1", "+1", "1 ", "4294967296", "36893488147419103232"}) {
        EXPECT_FALSE(parse_decimal(bad)) << bad;
    }
}

TEST(Text, WideScansAgreeWithPlainOnesAtEveryLengthAndByte) {
    constexpr CharSet members = letters.with("~\t");
    for (std::size_t size = 1; size < 50; ++size) {
        for (std::size_t at = 0; at < size; ++at) {
            for (int byte = 0; byte < 256; ++byte) {
                const std::string text = std::string(size, 'a').replace(at, 1, 1, static_cast<char>(byte));
                ASSERT_EQ(members.long_span(text), members.span(text));
                ASSERT_EQ((find_any<'\r', '\n'>(text)), std::min(size, text.find_first_of("\r\n")));
                ASSERT_EQ(same(text, std::string(size, 'a')), byte == 'a');
            }
            std::string copy(size + 1, '-');
            const std::string text = std::string(size, 'a').replace(at, 1, "b");
            put(copy.data(), text);
            ASSERT_EQ(copy, text + '-');
        }
    }
}

TEST(Writer, RemembersWhatDidNotFit) {
    Scratch out(4);
    out << "abcd";
    EXPECT_FALSE(out.overflowed());
    out << 'e';
    EXPECT_TRUE(out.overflowed());
    EXPECT_EQ(out.view(), "abcd");
}

TEST(Prefix, ContainsOnlyItsOwnNetworkAndFamily) {
    const auto holds = [](const char* prefix, const char* address) {
        return Prefix::parse(prefix).value().contains(IpAddress::parse(address).value());
    };
    EXPECT_TRUE(holds("192.0.2.1/25", "192.0.2.127"));
    EXPECT_FALSE(holds("192.0.2.1/25", "192.0.2.128"));
    EXPECT_FALSE(holds("192.0.2.1", "192.0.2.0"));
    EXPECT_TRUE(holds("0.0.0.0/0", "203.0.113.9"));
    EXPECT_FALSE(holds("0.0.0.0/0", "2001:db8::1"));
    EXPECT_FALSE(holds("::/0", "192.0.2.1"));
    EXPECT_TRUE(holds("2001:db8::/65", "2001:db8::7fff:0:0:1"));
    EXPECT_FALSE(holds("2001:db8::/65", "2001:db8::8000:0:0:1"));
    EXPECT_FALSE(holds("2001:db8::/33", "2001:db8:8000::"));
}

Hash128 openssl_siphash13(const HashKey& key, std::string_view text, std::size_t size) {
    unsigned compression_rounds = 1;
    unsigned final_rounds = 3;
    const OSSL_PARAM parameters[] = {OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size),
                                     OSSL_PARAM_uint(OSSL_MAC_PARAM_C_ROUNDS, &compression_rounds),
                                     OSSL_PARAM_uint(OSSL_MAC_PARAM_D_ROUNDS, &final_rounds), OSSL_PARAM_END};
    Hash128 hash{};
    EVP_Q_mac(nullptr, "SIPHASH", nullptr, nullptr, parameters, key.data(), sizeof key,
              reinterpret_cast<const unsigned char*>(text.data()), text.size(),
              reinterpret_cast<unsigned char*>(hash.data()), sizeof hash, nullptr);
    return hash;
}

TEST(SipHash, AgreesWithOpenSsl) {
    const HashKey key = random_key();
    std::string text;
    while (text.size() < 300) {
        ASSERT_EQ(SipHash::of_text(key, text), openssl_siphash13(key, text, 16)) << text.size();
        text.push_back(static_cast<char>(text.size() * 37));
    }
    EXPECT_EQ(SipHash::of_word(key, 0x6867666564636261), openssl_siphash13(key, "abcdefgh", 8)[0]);
}

TEST(TimerWheel, FiresAsAMapOfDeadlinesWould) {
    std::mt19937 random(1);
    Millis now = 77;
    TimerWheel wheel(50, now);
    std::map<std::uint32_t, Millis> model;
    for (int step = 0; step < 5000; ++step) {
        const std::uint32_t slot = random() % 50;
        if (random() % 4 == 0) {
            wheel.cancel(slot);
            model.erase(slot);
        } else {
            wheel.set(slot, model[slot] = now + random() % 10000);
        }
        now += random() % 200;
        for (std::uint32_t fired = 0; (fired = wheel.next_expired(now)) != no_slot; model.erase(fired)) {
            ASSERT_LE(model.at(fired), now);
        }
        for (const auto& [waiting, due] : model) {
            ASSERT_GT(due, now) << waiting;
        }
    }
}

TEST(TextPool, GivesBackAnyRangeAndEveryBlock) {
    TextPool pool(4);
    std::string whole;
    while (whole.size() < 3 * TextPool::block_bytes + 1) {
        whole += std::to_string(whole.size());
    }
    const std::string_view view = whole;
    const TextPool::Text text = pool.store({view.substr(0, 2047), {}, view.substr(2047)});
    EXPECT_EQ(pool.available(), 0U);
    for (const std::size_t from : {0, 1, 2047, 2048, 4097}) {
        std::string out(whole.size() - from, ' ');
        pool.copy(text, from, whole.size(), out.data());
        EXPECT_EQ(out, whole.substr(from));
    }
    pool.release(text);
    EXPECT_EQ(pool.available(), 4U);
}

TEST(RateLimit, AllowsItsBurstThenItsRate) {
    const RateLimit limit(10, 500);
    RateLimit::Bucket bucket = 0;
    const auto admitted = [&](Millis now) {
        int count = 0;
        while (limit.admit(bucket, now)) {
            ++count;
        }
        return count;
    };
    EXPECT_EQ(admitted(1000), 5);
    EXPECT_EQ(admitted(1250), 2);
    EXPECT_EQ(admitted(90000), 5);
}

TEST(Mailbox, RefusesWhatDoesNotFitAndKeepsTheRest) {
    Mailbox box(1024);
    const std::string half(600, 'x');
    EXPECT_TRUE(box.post({MailKind::sip_in, {}, half}));
    EXPECT_FALSE(box.post({MailKind::sip_out, {}, half}));
    EXPECT_EQ(box.collect().value().bytes, half);
    EXPECT_FALSE(box.collect());
}

TEST(Mailbox, CarriesMailWholeAndInOrderBetweenThreads) {
    constexpr std::uint32_t count = 5000;
    const auto text_of = [](std::uint32_t n) { return std::string(n * 7 % 3000, static_cast<char>(n)); };
    Mailbox box(std::size_t{1} << 16U);
    const std::jthread sender([&] {
        for (std::uint32_t n = 0; n < count; ++n) {
            while (!box.post({MailKind::sip_in, {.remote = {}, .connection = n}, text_of(n)})) {
                std::this_thread::yield();
            }
        }
    });
    std::uint32_t intact = 0;
    for (std::uint32_t n = 0; n < count; std::this_thread::yield()) {
        while (const auto mail = box.collect()) {
            intact += mail->peer.connection == n && mail->bytes == text_of(n) ? 1 : 0;
            ++n;
        }
    }
    EXPECT_EQ(intact, count);
}

}  // namespace
}  // namespace mcdatad

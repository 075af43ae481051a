#include <fmt/core.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <openssl/err.h>
#include <openssl/hmac.h>
#include <openssl/pem.h>

#include <map>
#include <thread>

#include "mcdatad/base/clock.hpp"
#include "mcdatad/base/input_error.hpp"
#include "mcdatad/identity/base64url.hpp"
#include "mcdatad/identity/signature.hpp"
#include "mcdatad/identity/token_minter.hpp"
#include "mcdatad/identity/token_verifier.hpp"
#include "pyjwt_tokens.hpp"
#include "unit/store/scratch_folder.hpp"

namespace mcdatad::identity {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

constexpr std::uint64_t now = 1000;
const std::string issuer = "https://idms.example.org";
const std::string alice = "sip:alice@example.org";
const std::string unknown_key = "Token is not signed by a known key";

SignatureKey new_rsa(std::size_t bits) {
    return {Algorithm::rs256, OpenSslKey(EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", bits))};
}

SignatureKey new_ec(const char* curve = "P-256") {
    return {Algorithm::es256, OpenSslKey(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", curve))};
}

const SignatureKey& rsa() {
    static const SignatureKey key = new_rsa(2048);
    return key;
}

const SignatureKey& ec() {
    static const SignatureKey key = new_ec();
    return key;
}

std::string written_by(const std::function<int(BIO*)>& write) {
    const std::unique_ptr<BIO, decltype(&BIO_free)> memory(BIO_new(BIO_s_mem()), BIO_free);
    EXPECT_GT(write(memory.get()), 0);
    char* bytes = nullptr;
    const long size = BIO_get_mem_data(memory.get(), &bytes);
    return {bytes, static_cast<std::size_t>(size)};
}

std::string public_pem(const SignatureKey& key) {
    return written_by([&](BIO* out) { return PEM_write_bio_PUBKEY(out, key.key.get()); });
}

std::string private_pem(const SignatureKey& key, const EVP_CIPHER* cipher = nullptr) {
    std::string pass_phrase = "secret";
    return written_by([&](BIO* out) {
        return PEM_write_bio_PrivateKey(out, key.key.get(), cipher, nullptr, 0, nullptr, pass_phrase.data());
    });
}

std::string pkcs1_pem(const SignatureKey& key) {
    return written_by([&](BIO* out) {
        unsigned char* der = nullptr;
        const int size = i2d_PublicKey(key.key.get(), &der);
        const int written = PEM_write_bio(out, PEM_STRING_RSA_PUBLIC, "", der, size);
        OPENSSL_free(der);
        return written;
    });
}

// One that has expired.
std::string certificate_pem(const SignatureKey& key) {
    const std::unique_ptr<X509, decltype(&X509_free)> certificate(X509_new(), X509_free);
    X509_gmtime_adj(X509_getm_notBefore(certificate.get()), -200);
    X509_gmtime_adj(X509_getm_notAfter(certificate.get()), -100);
    X509_set_pubkey(certificate.get(), key.key.get());
    X509_sign(certificate.get(), key.key.get(), EVP_sha256());
    return written_by([&](BIO* out) { return PEM_write_bio_X509(out, certificate.get()); });
}

// Good claims, but for `name`, which gets this JSON value or, if that is empty, is left out.
std::string claims_with(const std::string& name = "sub", const std::string& value = "") {
    std::map<std::string, std::string> claims{{"iss", '"' + issuer + '"'},
                                              {"exp", "2000"},
                                              {"scope", R"("3gpp:mc:data_service")"},
                                              {"mcdata_id", '"' + alice + '"'}};
    claims[name] = value;
    std::string text;
    for (const auto& [member, json] : claims) {
        text += json.empty() ? "" : fmt::format(R"({}"{}":{})", text.empty() ? "{" : ",", member, json);
    }
    return text + '}';
}

std::string unsigned_token(const std::string& header, const std::string& claims = claims_with()) {
    return encode_base64url(header) + '.' + encode_base64url(claims);
}

std::string with_signature(const std::string& text, const std::string& signature) {
    return text + '.' + encode_base64url(signature);
}

std::string token_of(const SignatureKey& key, const std::string& claims = claims_with(),
                     std::string header = "") {
    header = header.empty() ? fmt::format(R"({{"alg":"{}"}})", name_of(key.algorithm)) : header;
    const std::string text = unsigned_token(header, claims);
    return with_signature(text, sign(key, text));
}

class Tokens : public testing::Test {
protected:
    std::filesystem::path file_of(const std::string& content) {
        std::filesystem::path file = scratch / fmt::format("key{}.pem", files_made++);
        write_file(file, content);
        return file;
    }

    void trust(const std::vector<std::string>& contents) {
        Settings settings{issuer, {}};
        for (const std::string& content : contents) {
            settings.keys.push_back(file_of(content));
        }
        verifier.emplace(settings);
    }

    void SetUp() override { trust({public_pem(rsa()), public_pem(ec())}); }
    // TLS shares this queue.
    void TearDown() override { EXPECT_EQ(ERR_get_error(), 0U); }

    std::string fault_of(const std::string& token, std::uint64_t time = now) {
        grant = {};
        const Fault fault = verifier->verify(token, time, grant);
        EXPECT_EQ(grant.mcdata_id.empty(), static_cast<bool>(fault));
        return std::string(fault.reason());
    }

    static std::string error_of(const std::function<void()>& load) {
        try {
            load();
            return "no error";
        } catch (const InputError& error) {
            return error.what();
        }
    }

    ScratchFolder scratch;
    int files_made = 0;
    std::optional<TokenVerifier> verifier;
    Grant grant;
};

TEST(Base64Url, ReadsOnlyWhatItWrites) {
    for (const auto& [bytes, text] : std::map<std::string, std::string>{
             {"", ""}, {"f", "Zg"}, {"fo", "Zm8"}, {"foo", "Zm9v"}, {"\xfb\xff\xbf\0"s, "-_-_AA"}}) {
        EXPECT_EQ(encode_base64url(bytes), text);
        EXPECT_EQ(decode_base64url(text), bytes);
    }
    for (const char* text :
         {"Z", "Zh", "Zg==", "Zm8=", "+/+/", " Zm9v", "Zm9v\n", "Zm\r\n9v", "    ", "Zm9\xff"}) {
        EXPECT_EQ(decode_base64url(text), std::nullopt) << text;
    }
}

TEST_F(Tokens, AnotherLibrarysTokensAreAccepted) {
    trust({pyjwt::public_keys});
    for (const char* token : {pyjwt::rs256_token, pyjwt::es256_token}) {
        EXPECT_EQ(fault_of(token), "");
        EXPECT_EQ(grant.mcdata_id, alice);
        EXPECT_EQ(grant.expires, 2000U);
    }
}

TEST_F(Tokens, ClaimsAreChecked) {
    const std::string other_issuer = "Token is from another issuer";
    const std::string no_expiry = "Token has no expiry";
    const std::string expired = "Token has expired";
    const std::string early = "Token is not valid yet";
    const std::string no_scope = "Token lacks the MCData scope";
    const std::string no_id = "Token has no MCData ID";
    const std::vector<std::array<std::string, 3>> cases{
        {"iss", "", other_issuer},
        {"iss", R"("https://idms.example.org/")", other_issuer},
        {"iss", R"("https://IDMS.example.org")", other_issuer},
        {"iss", R"("https://idms.example.org\u0000")", other_issuer},
        {"iss", R"(["https://idms.example.org"])", other_issuer},
        {"iss", R"("https:\/\/idms.example.org")", ""},
        {"exp", "", no_expiry},
        {"exp", R"("2000")", no_expiry},
        {"exp", "null", no_expiry},
        {"exp", "true", no_expiry},
        {"exp", "1001", ""},
        {"exp", "1000", expired},
        {"exp", "999.5", expired},
        {"exp", "-1", expired},
        {"exp", "-1e300", expired},
        {"nbf", "1000", ""},
        {"nbf", "-5", ""},
        {"nbf", "1000.5", early},
        {"nbf", "1e300", early},
        {"nbf", R"("0")", early},
        {"scope", R"("openid  3gpp:mc:data_service 3gpp:mc:ptt_service")", ""},
        {"scope", R"([7, "openid", "3gpp:mc:data_service"])", ""},
        {"scope", "", no_scope},
        {"scope", R"("")", no_scope},
        {"scope", R"("3gpp:mc:data_services x3gpp:mc:data_service 3gpp:mc:data")", no_scope},
        {"scope", R"("3GPP:MC:DATA_SERVICE")", no_scope},
        {"scope", R"([["3gpp:mc:data_service"], "3gpp:mc:data_service2"])", no_scope},
        {"scope", R"({"a":"3gpp:mc:data_service"})", no_scope},
        {"mcdata_id", "", no_id},
        {"mcdata_id", R"("")", no_id},
        {"mcdata_id", "7", no_id},
        {"aud", R"("anyone")", ""},
    };
    for (const auto& [name, value, fault] : cases) {
        EXPECT_EQ(fault_of(token_of(ec(), claims_with(name, value))), fault) << name << ':' << value;
    }
    for (const std::string& claims :
         {""s, "[]"s, "{"s, claims_with() + '}', claims_with("sub", "\"\xff\"")}) {
        EXPECT_EQ(fault_of(token_of(ec(), claims)), "Token claims are not a JSON object") << claims;
    }
}

TEST_F(Tokens, AnExpiryIsRoundedUpAndSaturates) {
    for (const auto& [text, expires] :
         std::map<std::string, std::uint64_t>{{"1000.25", 1001},
                                              {"2e3", 2000},
                                              {"4294967296", 4294967296},
                                              {"18446744073709551615", latest_expiry},
                                              {"18446744073709551616", latest_expiry},
                                              {"1e300", latest_expiry}}) {
        EXPECT_EQ(fault_of(token_of(ec(), claims_with("exp", text))), "") << text;
        EXPECT_EQ(grant.expires, expires) << text;
    }
}

TEST_F(Tokens, OnlyTwoAlgorithmsAreKnown) {
    const std::string refused = "Token algorithm is not RS256 or ES256";
    for (const char* name :
         {R"("none")", R"("None")", R"("rs256")", R"("RS512")", R"("PS256")", R"(["RS256"])", "null"}) {
        const std::string header = fmt::format(R"({{"alg":{}}})", name);
        EXPECT_EQ(fault_of(unsigned_token(header) + '.'), refused) << name;
        EXPECT_EQ(fault_of(token_of(rsa(), claims_with(), header)), refused) << name;
    }
    EXPECT_EQ(fault_of(token_of(rsa(), claims_with(), "{}")), refused);

    const std::string text = unsigned_token(R"({"alg":"HS256"})");
    const std::string secret = public_pem(rsa());
    std::string mac(32, '\0');
    HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()),
         reinterpret_cast<const unsigned char*>(text.data()), text.size(),
         reinterpret_cast<unsigned char*>(mac.data()), nullptr);
    EXPECT_EQ(fault_of(with_signature(text, mac)), refused);
}

TEST_F(Tokens, TheAlgorithmMustFitTheKey) {
    EXPECT_EQ(fault_of(token_of(rsa(), claims_with(), R"({"alg":"ES256"})")), unknown_key);
    EXPECT_EQ(fault_of(token_of(ec(), claims_with(), R"({"alg":"RS256"})")), unknown_key);
}

TEST_F(Tokens, AHeaderChoosesNoKeyAndNoExtension) {
    const std::string header = R"({"alg":"ES256","kid":"k","jku":"keys.json","jwk":{"kty":"EC"},"x5c":[]})";
    EXPECT_EQ(fault_of(token_of(ec(), claims_with(), header)), "");
    EXPECT_EQ(fault_of(token_of(new_ec(), claims_with(), header)), unknown_key);
    EXPECT_EQ(fault_of(token_of(ec(), claims_with(), R"({"alg":"ES256","crit":["b64"],"b64":false})")),
              "Token needs an unknown extension");
}

TEST_F(Tokens, ASignatureHasExactlyOneForm) {
    for (const SignatureKey* key : {&rsa(), &ec()}) {
        const std::string token = token_of(*key);
        const std::string text = token.substr(0, token.rfind('.'));
        const std::string signature = sign(*key, text);
        EXPECT_EQ(fault_of(with_signature(text, signature)), "");
        for (const std::string& wrong : {""s, signature + '\0', '\0' + signature, signature.substr(1),
                                         std::string(signature.size(), '\0')}) {
            EXPECT_EQ(fault_of(with_signature(text, wrong)), unknown_key);
        }
    }
    // Signing as for RSA leaves OpenSSL's DER as it is.
    EVP_PKEY_up_ref(ec().key.get());
    const SignatureKey der_signer{Algorithm::rs256, OpenSslKey(ec().key.get())};
    EXPECT_EQ(fault_of(token_of(der_signer, claims_with(), R"({"alg":"ES256"})")), unknown_key);
}

TEST_F(Tokens, AnyChangeOrCutSpoilsAToken) {
    for (const std::string& token : {token_of(rsa()), token_of(ec())}) {
        ASSERT_EQ(fault_of(token), "");
        for (std::size_t i = 0; i < token.size(); ++i) {
            std::string changed = token;
            changed[i] = token[i] == 'A' ? 'B' : 'A';
            EXPECT_NE(fault_of(changed), "") << i;
            EXPECT_NE(fault_of(token.substr(0, i)), "") << i;
        }
    }
}

TEST_F(Tokens, TheSignatureIsCheckedBeforeTheClaims) {
    EXPECT_EQ(fault_of(token_of(new_ec(), "not JSON")), unknown_key);
}

TEST_F(Tokens, OtherTextIsRefused) {
    const std::string good = token_of(ec());
    for (const std::string& token : {""s, "opaque"s, "a.b"s, good + '.', good + ".a.b"}) {
        EXPECT_EQ(fault_of(token), "Token is not a signed JWT") << token;
    }
    for (const std::string& token : {good + "==", ' ' + good, good + '\n', good + '\0'}) {
        EXPECT_EQ(fault_of(token), "Token is not base64url") << token;
    }
    EXPECT_EQ(fault_of(".."), "Token header is not a JSON object");
}

TEST_F(Tokens, SizeIsBounded) {
    std::string longest;
    std::string token;
    for (std::size_t padding = 5900; token.size() <= max_token_bytes; ++padding) {
        longest =
            std::exchange(token, token_of(ec(), claims_with("sub", '"' + std::string(padding, 'x') + '"')));
    }
    EXPECT_EQ(longest.size(), max_token_bytes);
    EXPECT_EQ(fault_of(longest), "");
    EXPECT_EQ(fault_of(token), "Token is too long");
}

TEST_F(Tokens, DeepJsonNeedsLittleStack) {
    std::function<void()> verify = [this] {
        const std::string deep = std::string(2800, '[') + std::string(2800, ']');
        EXPECT_EQ(fault_of(token_of(ec(), claims_with("scope", deep))), "Token lacks the MCData scope");
        EXPECT_EQ(fault_of(token_of(ec(), claims_with(), R"({"alg":"ES256","x":)" + deep + '}')), "");
        EXPECT_EQ(fault_of(token_of(ec(), "", std::string(6000, '['))), "Token header is not a JSON object");
    };
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    ASSERT_EQ(pthread_attr_setstacksize(&small_stack, 131072), 0);
    const auto run = [](void* work) -> void* {
        (*static_cast<std::function<void()>*>(work))();
        return nullptr;
    };
    pthread_t thread{};
    ASSERT_EQ(pthread_create(&thread, &small_stack, run, &verify), 0);
    pthread_join(thread, nullptr);
    pthread_attr_destroy(&small_stack);
}

TEST_F(Tokens, ThreadsShareAVerifier) {
    const std::array tokens{token_of(rsa()), token_of(ec())};
    const auto verify = [&] {
        for (std::size_t i = 0; i < 100; ++i) {
            Grant own;
            EXPECT_EQ(verifier->verify(tokens[i % 2], now, own).reason(), "");
        }
    };
    const std::jthread first(verify);
    const std::jthread second(verify);
}

TEST_F(Tokens, WithNoKeysOrNoIssuerAllAreRefused) {
    trust({});
    EXPECT_EQ(fault_of(token_of(ec())), "No token keys are configured");
    verifier.emplace(Settings{"", {file_of(public_pem(ec()))}});
    EXPECT_EQ(fault_of(token_of(ec(), claims_with("iss", ""))), "Token is from another issuer");
}

TEST_F(Tokens, AFileMayHoldSeveralKeysAndCertificates) {
    const SignatureKey next = new_ec();
    std::string windows_text = "\xef\xbb\xbf";
    for (const char c :
         public_pem(ec()) + "A comment\n" + certificate_pem(next) + pkcs1_pem(rsa()) + "The end") {
        windows_text += c == '\n' ? "\r\n" : std::string(1, c);
    }
    trust({windows_text});
    for (const SignatureKey* key : {&ec(), &next, &rsa()}) {
        EXPECT_EQ(fault_of(token_of(*key)), "");
    }
}

TEST_F(Tokens, ABadKeyFileIsNamedWithItsCause) {
    const std::string good = public_pem(ec());
    const SignatureKey edwards{{}, OpenSslKey(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"))};
    const std::string parameters =
        written_by([](BIO* out) { return PEM_write_bio_Parameters(out, ec().key.get()); });
    const std::vector<std::array<std::string, 2>> cases{
        {"", "holds no PEM public key or certificate"},
        {R"({"keys":[]})", "holds no PEM public key or certificate"},
        {written_by([](BIO* out) { return i2d_PUBKEY_bio(out, rsa().key.get()); }),
         "holds no PEM public key"},
        {private_pem(rsa()), "holds a private key"},
        {private_pem(ec(), EVP_aes_128_cbc()), "holds a private key"},
        {parameters + private_pem(ec()), "holds a private key"},
        {good + private_pem(ec()), "holds a private key"},
        {good + good.substr(0, 100), "damaged or cut short"},
        {"-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----\n", "'PUBLIC KEY' is damaged"},
        {"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n", "'CERTIFICATE' is damaged"},
        {"-----BEGIN X509 CRL-----\nAAAA\n-----END X509 CRL-----\n", "'X509 CRL' is neither"},
        {public_pem(new_rsa(1024)), "has 1024 bits; RS256 needs at least 2048"},
        {public_pem(new_ec("P-384")), "of type secp384r1"},
        {certificate_pem(new_ec("secp256k1")), "of type secp256k1"},
        {public_pem(edwards), "of type ED25519"},
    };
    for (const auto& [content, cause] : cases) {
        const Settings settings{issuer, {file_of(good), file_of(content)}};
        EXPECT_THAT(error_of([&] { verifier.emplace(settings); }),
                    testing::AllOf(testing::StartsWith(settings.keys[1].string() + ": "), HasSubstr(cause)));
    }
    EXPECT_THAT(error_of([&] {
                    verifier.emplace(Settings{issuer, {scratch / "absent"}});
                }),
                HasSubstr("cannot read the file: No such file"));
    EXPECT_THAT(error_of([&] {
                    verifier.emplace(Settings{issuer, {scratch / "."}});
                }),
                HasSubstr("cannot read the file: Is a directory"));
}

TEST_F(Tokens, TheNumberOfKeysIsBounded) {
    std::vector<std::string> files(max_keys, public_pem(ec()));
    EXPECT_EQ(error_of([&] { trust(files); }), "no error");
    files.push_back(files.front());
    EXPECT_THAT(error_of([&] { trust(files); }), HasSubstr("more than 16 token keys"));
}

TEST_F(Tokens, MintedTokensCarryTheirClaims) {
    const Claims claims{.issuer = issuer, .mcdata_id = "sip:\"zoë\"\n@example.org", .expires = 2000};
    for (const SignatureKey* key : {&rsa(), &ec()}) {
        const std::uint64_t before = Instant::now().seconds();
        const std::string token = TokenMinter(file_of(private_pem(*key))).mint(claims);
        EXPECT_EQ(fault_of(token, 1999), "");
        EXPECT_EQ(grant.mcdata_id, claims.mcdata_id);
        EXPECT_EQ(fault_of(token, 2000), "Token has expired");

        const std::size_t start = token.find('.') + 1;
        const std::string json = decode_base64url(token.substr(start, token.rfind('.') - start)).value();
        EXPECT_THAT(json, HasSubstr(R"("client_id":"mcdata-client")"));
        const std::uint64_t issued = std::stoull(json.substr(json.find(R"("iat":)") + 6));
        EXPECT_GE(issued, before);
        EXPECT_LE(issued, Instant::now().seconds());
    }
}

// One R or S in 256 begins with a zero byte.
TEST_F(Tokens, ShortSignatureNumbersArePadded) {
    for (const std::size_t offset : {0U, 32U}) {
        std::string signature;
        for (int tries = 0; tries < 20000 && (tries == 0 || signature[offset] != '\0'); ++tries) {
            signature = sign(ec(), "text");
            ASSERT_EQ(signature.size(), 64U);
        }
        EXPECT_EQ(signature[offset], '\0');
        EXPECT_TRUE(is_signed_by(ec(), "text", signature));
    }
}

TEST_F(Tokens, TheMinterRefusesBadInput) {
    const auto error_for = [this](const std::string& content) {
        return error_of([&] { const TokenMinter minter(file_of(content)); });
    };
    for (const std::string& content : {"junk"s, public_pem(ec()), private_pem(ec(), EVP_aes_128_cbc())}) {
        EXPECT_THAT(error_for(content), HasSubstr("no unencrypted PEM private key"));
    }
    EXPECT_THAT(error_for(private_pem(new_rsa(1024))), HasSubstr("needs at least 2048"));
    EXPECT_THAT(error_for(private_pem(new_ec("P-384"))), HasSubstr("of type secp384r1"));
    EXPECT_THROW(TokenMinter(file_of(private_pem(ec()))).mint({.issuer = issuer, .mcdata_id = "\xff"}),
                 std::invalid_argument);
}

}  // namespace
}  // namespace mcdatad::identity

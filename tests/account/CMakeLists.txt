coolsched_test(account_test SOURCES account_test.cpp USES account LABEL pure)
